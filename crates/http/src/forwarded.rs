//! The headers in which a proxy tells how the client reached it.

use std::net::{IpAddr, SocketAddr};

use axum::http::HeaderMap;
use axum::http::request::Parts;
use chaise_engine::Settings;

/// The address that a request came from; an extension of its head.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

/// The address of the client.
pub fn peer(head: &Parts) -> Option<IpAddr> {
    head.extensions.get::<Peer>().map(|peer| peer.0.to_canonical())
}

/// Puts the client in the place of a trusted proxy, and gives the configured headers their usual
/// names, which are all that handlers know.
pub fn restate(head: &mut Parts, settings: &Settings) {
    let (headers, chttpd) = (&mut head.headers, &settings.chttpd);
    if !chttpd.trusted_proxies.is_empty()
        && let Some(Peer(peer)) = head.extensions.get_mut()
    {
        let is_trusted = |address: IpAddr| {
            chttpd.trusted_proxies.iter().any(|network| network.contains(&address.to_canonical()))
        };
        *peer = client(*peer, headers, is_trusted);
    }
    for (usual, configured) in [
        ("x-forwarded-host", &chttpd.x_forwarded_host),
        ("x-forwarded-proto", &chttpd.x_forwarded_proto),
        ("x-forwarded-ssl", &chttpd.x_forwarded_ssl),
    ] {
        if !configured.eq_ignore_ascii_case(usual) {
            match headers.get(configured.as_str()).cloned() {
                Some(value) => headers.insert(usual, value),
                None => headers.remove(usual),
            };
        }
    }
}

/// Each proxy appends the address that it saw, so all before the last untrusted one may be made up.
fn client(mut peer: IpAddr, headers: &HeaderMap, is_trusted: impl Fn(IpAddr) -> bool) -> IpAddr {
    let lines = headers.get_all("x-forwarded-for").iter().rev();
    let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|&byte| byte == b','));
    while is_trusted(peer)
        && let Some(earlier) = hops.next().and_then(address)
    {
        peer = earlier;
    }
    peer
}

/// Some proxies add the port.
fn address(hop: &[u8]) -> Option<IpAddr> {
    let hop = str::from_utf8(hop).ok()?.trim();
    hop.parse().or_else(|_| hop.parse().map(|socket: SocketAddr| socket.ip())).ok()
}
