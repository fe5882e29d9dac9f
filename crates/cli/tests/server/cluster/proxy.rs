//! A load balancer on loopback that gives each request to the next node.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use crate::harness::Request;

pub struct Proxy {
    address: String,
    nodes: Arc<Nodes>,
}

struct Nodes {
    addresses: Vec<String>,
    requests: Vec<AtomicUsize>,
    turn: AtomicUsize,
}

impl Proxy {
    pub fn start(addresses: Vec<String>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let requests = addresses.iter().map(|_| AtomicUsize::new(0)).collect();
        let nodes = Arc::new(Nodes { addresses, requests, turn: AtomicUsize::new(0) });
        let proxy = Self { address, nodes: nodes.clone() };
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let nodes = nodes.clone();
                thread::spawn(move || nodes.relay(&client));
            }
        });
        proxy
    }

    /// `host:port`.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Like `Server::request`.
    pub fn request(&self, method: &str, path: &str) -> Request {
        Request::to(&self.address, method, path)
    }

    /// How many requests each node has been given.
    pub fn requests(&self) -> Vec<usize> {
        self.nodes.requests.iter().map(|count| count.load(Ordering::SeqCst)).collect()
    }
}

impl Nodes {
    /// Has the node close the connection after one answer, so that the next request has a new turn.
    fn relay(&self, client: &TcpStream) -> io::Result<()> {
        let (mut request, mut line) = (BufReader::new(client), String::new());
        request.read_line(&mut line)?;
        let node = self.connect().ok_or(io::ErrorKind::ConnectionRefused)?;
        node.set_nodelay(true)?;
        client.set_nodelay(true)?;
        (&node).write_all(format!("{line}Connection: close\r\n").as_bytes())?;
        thread::scope(|scope| {
            scope.spawn(|| pass_on(request, &node));
            pass_on(&node, client);
        });
        Ok(())
    }

    /// A node that refuses connections loses its turn.
    fn connect(&self) -> Option<TcpStream> {
        let (first, count) = (self.turn.fetch_add(1, Ordering::SeqCst), self.addresses.len());
        (first..first + count).find_map(|turn| {
            let node = TcpStream::connect(&self.addresses[turn % count]).ok()?;
            self.requests[turn % count].fetch_add(1, Ordering::SeqCst);
            Some(node)
        })
    }
}

/// Copies until either side is gone, and then hangs up.
pub fn pass_on(mut from: impl io::Read, mut to: &TcpStream) {
    let _ = io::copy(&mut from, &mut to);
    let _ = to.shutdown(Shutdown::Write);
}
