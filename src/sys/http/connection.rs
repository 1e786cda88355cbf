//! Sends one request to one address, directly or through a proxy. It follows no redirect.

use std::io;
use std::sync::Arc;

use ureq::config::Config;
use ureq::http::{Request, Response};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, AsSendBody, Body, Proxy, ProxyProtocol};

use super::address::HttpAddress;
use super::proxy::{self, ChosenProxy};
use super::{HttpFailure, NETWORK_HINT, forward};
use crate::model::{Error, Result, WithContext};
use crate::sys::{Environment, fs};

pub fn send(
    env: &Environment,
    address: &HttpAddress,
    request: &Request<impl AsSendBody + Clone>,
) -> Result<Response<Body>, HttpFailure> {
    let chosen = proxy::choose(address, |name| env.var(name))?;
    let proxy = chosen.as_ref().map(|chosen| &chosen.proxy);
    let roots = if address.is_https() || proxy.map(Proxy::protocol) == Some(ProxyProtocol::Https) {
        trusted_roots(env)?
    } else {
        RootCerts::PlatformVerifier
    };
    let mut sent = config(env, proxy, &roots).new_agent().run(request.clone());
    if let (Err(ureq::Error::ConnectProxyFailed(_)), Some(proxy)) = (&sent, proxy)
        && !address.is_https()
    {
        sent = forward::send(config(env, None, &roots), proxy, address, request.clone());
    }
    sent.map_err(|why| failure(&why, address, chosen.as_ref()))
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but builds in a tenth of the time of aws-lc"
)]
fn config(env: &Environment, proxy: Option<&Proxy>, roots: &RootCerts) -> Config {
    let tls = TlsConfig::builder()
        .root_certs(roots.clone())
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let timeout = Some(env.network_timeout);
    Agent::config_builder()
        .proxy(proxy.cloned())
        .tls_config(tls.build())
        .http_status_as_error(false)
        .max_redirects(0)
        .user_agent(concat!("epm/", env!("CARGO_PKG_VERSION")))
        .timeout_resolve(timeout)
        .timeout_connect(timeout)
        .timeout_per_read(timeout)
        .timeout_per_write(timeout)
        .build()
}

/// The certificates in the file that the environment names, or else the system's.
fn trusted_roots(env: &Environment) -> Result<RootCerts> {
    let set = |name| env.var(name).filter(|value| !value.is_empty());
    let (variable, path) = match (set("CURL_CA_BUNDLE"), set("SSL_CERT_FILE")) {
        (Some(path), _) => ("CURL_CA_BUNDLE", path),
        // With a folder beside the file, the system's verifier reads both.
        (None, Some(path)) if set("SSL_CERT_DIR").is_none() => ("SSL_CERT_FILE", path),
        _ => return Ok(RootCerts::PlatformVerifier),
    };
    let read = || {
        let mut certificates = Vec::new();
        for item in parse_pem(&fs::read(&env.cwd.join(path))?) {
            if let PemItem::Certificate(certificate) = item.map_err(Error::new)? {
                certificates.push(certificate);
            }
        }
        if certificates.is_empty() {
            return Err(Error::new("it holds no certificate in PEM form"));
        }
        Ok(RootCerts::new_with_certs(&certificates))
    };
    read()
        .map_err(|error| error.hint(format!("correct `{variable}`, or unset it")))
        .context(|| format!("cannot use `{path}`, which `{variable}` names"))
}

fn failure(why: &ureq::Error, address: &HttpAddress, chosen: Option<&ChosenProxy>) -> HttpFailure {
    use io::ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    let error = Error::new(match chosen {
        Some(ChosenProxy { proxy, variable }) => format!(
            "no answer from {} through the proxy {}:{}, which `{variable}` names",
            address.server(),
            proxy.host(),
            proxy.port()
        ),
        None => format!("no answer from {}", address.server()),
    })
    .because(why);
    match why {
        _ if is_about_a_certificate(why) => HttpFailure::Lasting(error.hint(
            "if your network has certificates of its own, name their file in `CURL_CA_BUNDLE`",
        )),
        ureq::Error::Io(cause)
            if matches!(
                cause.kind(),
                BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof
            ) =>
        {
            HttpFailure::Broken(error.hint(NETWORK_HINT))
        }
        _ => HttpFailure::Lasting(error.hint(NETWORK_HINT)),
    }
}

fn is_about_a_certificate(why: &ureq::Error) -> bool {
    let tls = match why {
        ureq::Error::Rustls(tls) => Some(tls),
        ureq::Error::Io(cause) => cause.get_ref().and_then(|inner| inner.downcast_ref()),
        _ => None,
    };
    matches!(tls, Some(rustls::Error::InvalidCertificate(_)))
}
