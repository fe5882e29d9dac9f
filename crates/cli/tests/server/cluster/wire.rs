//! A relay between nodes and PostgreSQL that can withhold what PostgreSQL says.

use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;

use url::Url;

use super::proxy::pass_on;

/// The type of the message that delivers a `NOTIFY`.
pub const NOTIFICATION: u8 = b'A';

/// What becomes of a message from PostgreSQL.
pub enum Fate {
    Delivered,
    Dropped,
    /// The connection breaks in its place.
    Cut,
}

/// Gives a URL that leads to the same database. `choose` sees the type and body of each message.
pub fn tap(url: &str, choose: impl Fn(u8, &[u8]) -> Fate + Send + Sync + 'static) -> String {
    let (mut url, choose) = (Url::parse(url).unwrap(), Arc::new(choose));
    let port = url.port().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    thread::spawn(move || {
        for node in listener.incoming().flatten() {
            let choose = choose.clone();
            thread::spawn(move || relay(&node, port, &*choose));
        }
    });
    format!("{url}?sslmode=disable")
}

fn relay(node: &TcpStream, port: u16, choose: &impl Fn(u8, &[u8]) -> Fate) -> io::Result<()> {
    let postgres = TcpStream::connect(("127.0.0.1", port))?;
    postgres.set_nodelay(true)?;
    node.set_nodelay(true)?;
    thread::scope(|scope| {
        scope.spawn(|| pass_on(node, &postgres));
        let _ = sift(&postgres, node, choose);
        node.shutdown(Shutdown::Both)
    })
}

/// A message is its type, a length that counts itself, and a body.
fn sift(
    postgres: &TcpStream,
    mut node: &TcpStream,
    choose: &impl Fn(u8, &[u8]) -> Fate,
) -> io::Result<()> {
    let mut postgres = BufReader::new(postgres);
    loop {
        let mut message = vec![0; 5];
        postgres.read_exact(&mut message)?;
        message.resize(1 + u32::from_be_bytes(message[1..].try_into().unwrap()) as usize, 0);
        postgres.read_exact(&mut message[5..])?;
        match choose(message[0], &message[5..]) {
            Fate::Delivered => node.write_all(&message)?,
            Fate::Dropped => {}
            Fate::Cut => return Ok(()),
        }
    }
}
