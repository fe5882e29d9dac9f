//! A proxy on loopback that spoils chosen requests. Each connection carries one request.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

pub enum Fault {
    None,
    /// Answers in the server's place, with a status line and any further header lines.
    Answer(String),
    /// Lets the server act, and hangs up after this share of its answer.
    Cut(f64),
    /// Says nothing until the client leaves.
    Stall,
}

/// Gives its address. `choose` sees the head of each request and the length of its body.
pub fn start(server: &str, choose: impl FnMut(&str, usize) -> Fault + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let (server, choose) = (server.to_owned(), Arc::new(Mutex::new(choose)));
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let (server, choose) = (server.clone(), choose.clone());
            let choose = move |head: &str, length| choose.lock().unwrap()(head, length);
            thread::spawn(move || relay(client, &server, choose));
        }
    });
    address
}

fn relay(client: TcpStream, server: &str, choose: impl Fn(&str, usize) -> Fault) -> io::Result<()> {
    let (mut client, mut head) = (BufReader::new(client), String::new());
    while client.read_line(&mut head)? > 2 {}
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    client.read_exact(&mut body)?;
    let share = match choose(&head, body.len()) {
        Fault::None => 1.0,
        Fault::Cut(share) => share,
        Fault::Stall => return client.read_to_end(&mut body).map(drop),
        Fault::Answer(status) => {
            let rest = "Content-Length: 0\r\nConnection: close";
            return write!(client.get_mut(), "HTTP/1.1 {status}\r\n{rest}\r\n\r\n");
        }
    };
    let (mut server, mut answer) = (TcpStream::connect(server)?, Vec::new());
    server.write_all(head.replacen("\r\n", "\r\nConnection: close\r\n", 1).as_bytes())?;
    server.write_all(&body)?;
    server.read_to_end(&mut answer)?;
    client.get_mut().write_all(&answer[..(answer.len() as f64 * share) as usize])
}
