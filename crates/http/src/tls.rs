//! TLS: from the `[ssl]` section to handshakes.

use std::io;
use std::sync::Arc;

use chaise_engine::config::SslSettings;
use chaise_engine::{Config, blocking};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::version::{TLS12, TLS13};
use rustls::{RootCertStore, ServerConfig, SupportedProtocolVersion};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio_rustls::TlsAcceptor;

/// A `cacert_file` with more certificates is a bundle of authorities, not a chain to send.
const CHAIN_CERTIFICATES_MAX: usize = 4;

/// Why the `[ssl]` section cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("[ssl] {key}: {reason}")]
pub struct TlsError {
    key: &'static str,
    reason: String,
}

fn fault<E: ToString>(key: &'static str) -> impl Fn(E) -> TlsError {
    move |reason| TlsError { key, reason: reason.to_string() }
}

/// A port on which clients speak TLS.
pub struct TlsListener {
    pub(crate) socket: TcpListener,
    acceptor: watch::Sender<TlsAcceptor>,
}

impl TlsListener {
    /// Reads and checks the certificate and key. Blocks.
    pub fn new(socket: TcpListener, settings: &SslSettings) -> Result<Self, TlsError> {
        Ok(Self { socket, acceptor: watch::Sender::new(acceptor(settings)?) })
    }

    pub(crate) fn acceptor(&self) -> TlsAcceptor {
        self.acceptor.borrow().clone()
    }

    /// Reads the files again after each change or reload of the config, for ever.
    pub(crate) async fn renew(&self, config: &Config) {
        let mut changes = config.watch();
        while changes.changed().await.is_ok() {
            let settings = config.settings();
            let read = move || Ok::<_, chaise_engine::Error>(acceptor(&settings.ssl));
            match blocking(read).await {
                Ok(Ok(acceptor)) => drop(self.acceptor.send_replace(acceptor)),
                Ok(Err(error)) => tracing::error!("{error}; TLS keeps its former settings"),
                Err(_) => return,
            }
        }
    }
}

fn acceptor(settings: &SslSettings) -> Result<TlsAcceptor, TlsError> {
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is simple to build")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut chain = certificates("cert_file", settings.cert_file.as_deref())?;
    let key = private_key(settings.key_file.as_deref().or(settings.cert_file.as_deref()))?;
    let authorities = || certificates("cacert_file", settings.cacert_file.as_deref());
    let builder = ServerConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions(&settings.tls_versions))
        .map_err(|_| fault("tls_versions")("name tlsv1.2 or tlsv1.3"))?;
    let builder = if settings.verify_ssl_certificates {
        let mut roots = RootCertStore::empty();
        for authority in authorities()? {
            roots.add(authority).map_err(fault("cacert_file"))?;
        }
        let mut verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider);
        if !settings.fail_if_no_peer_cert {
            verifier = verifier.allow_unauthenticated();
        }
        builder.with_client_cert_verifier(verifier.build().map_err(fault("cacert_file"))?)
    } else if settings.fail_if_no_peer_cert {
        return Err(fault("fail_if_no_peer_cert")("it needs verify_ssl_certificates = true"));
    } else {
        // CouchDB set-ups keep the intermediate certificates here.
        if chain.len() == 1 && settings.cacert_file.is_some() {
            let mut issuers = authorities()?;
            issuers.retain(|issuer| !chain.contains(issuer));
            if issuers.len() <= CHAIN_CERTIFICATES_MAX {
                chain.extend(issuers);
            }
        }
        builder.with_no_client_auth()
    };
    let mut config = builder.with_single_cert(chain, key).map_err(fault("key_file"))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}

/// The versions that the text names, with or without the brackets and quotes of an Erlang list.
fn versions(text: &str) -> Vec<&'static SupportedProtocolVersion> {
    let known = [("tlsv1.2", &TLS12), ("tlsv1.3", &TLS13)];
    known.into_iter().filter(|(name, _)| text.contains(name)).map(|(_, version)| version).collect()
}

fn certificates(
    key: &'static str,
    path: Option<&str>,
) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let pem = read(key, path)?;
    match CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => Err(fault(key)("the file holds no certificate in PEM format")),
    }
}

fn private_key(path: Option<&str>) -> Result<PrivateKeyDer<'static>, TlsError> {
    // The parser's own message may quote the file.
    PrivateKeyDer::from_pem_slice(&read("key_file", path)?)
        .map_err(|_| fault("key_file")("the file holds no unencrypted private key in PEM format"))
}

fn read(key: &'static str, path: Option<&str>) -> Result<Vec<u8>, TlsError> {
    let path = path.ok_or_else(|| fault(key)("it must name a file"))?;
    std::fs::read(path)
        .map_err(|error: io::Error| fault(key)(format!("cannot read {path}: {error}")))
}
