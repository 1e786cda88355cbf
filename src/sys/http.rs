//! One HTTP request, with the user's proxies, the system's certificates and a timeout.

use std::fmt::Display;
use std::io::{self, Read};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ureq::http::{Response, StatusCode, Uri};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body};

use super::Environment;
use crate::model::text::redact;
use crate::model::{Error, Result, limits};

const MOST_REDIRECTS: u32 = 10;

/// A server's answer, whatever its status.
pub struct HttpResponse(Response<Body>);

impl HttpResponse {
    pub fn status(&self) -> StatusCode {
        self.0.status()
    }

    /// How long the server asks to be left alone.
    pub fn retry_after(&self) -> Option<Duration> {
        let seconds = self.0.headers().get("retry-after")?.to_str().ok()?;
        seconds.parse().ok().map(Duration::from_secs)
    }

    pub fn into_reader(self) -> impl Read {
        self.0.into_body().into_reader()
    }

    /// A body that is not JSON, such as a proxy's error page, reads as null.
    pub fn into_json(self) -> Result<serde_json::Value> {
        let mut bytes = Vec::new();
        self.into_reader()
            .take(limits::TEXT_BYTES + 1)
            .read_to_end(&mut bytes)?;
        if bytes.len() as u64 > limits::TEXT_BYTES {
            return Err(limits::exceeded("the answer", limits::TEXT_BYTES));
        }
        Ok(serde_json::from_slice(&bytes).unwrap_or(serde_json::Value::Null))
    }
}

/// Why a request got no answer.
pub enum HttpFailure {
    /// The connection broke, so another try may work.
    Broken(Error),
    Unreachable(Error),
}

pub fn get(env: &Environment, url: &str) -> Result<HttpResponse, HttpFailure> {
    answer(url, agent(env, url, MOST_REDIRECTS)?.get(url).call())
}

/// It follows no redirect, so the token goes nowhere else.
pub fn post_json(
    env: &Environment,
    url: &str,
    json: &str,
    token: Option<&str>,
) -> Result<HttpResponse, HttpFailure> {
    let mut request = agent(env, url, 0)?
        .post(url)
        .header("content-type", "application/json");
    if let Some(token) = token {
        request = request.header("authorization", format!("Bearer {token}"));
    }
    answer(url, request.send(json))
}

pub fn is_loopback(url: &str) -> bool {
    let Ok(uri) = url.parse::<Uri>() else {
        return false;
    };
    uri.host().is_some_and(|host| {
        let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
        host == "localhost" || address.is_ok_and(|address| address.is_loopback())
    })
}

#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, but builds in a tenth of the time of aws-lc"
)]
fn agent(env: &Environment, url: &str, redirects: u32) -> Result<Agent, HttpFailure> {
    let unreachable = |why: &dyn Display| HttpFailure::Unreachable(cannot_reach(url, why));
    let uri: Uri = url.parse().map_err(|error| unreachable(&error))?;
    let proxy = proxy(&uri, |name| env.var(name))
        .map(ureq::Proxy::new)
        .transpose()
        .map_err(|error| unreachable(&error))?;
    let tls = TlsConfig::builder()
        .root_certs(RootCerts::PlatformVerifier)
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let timeout = Some(env.network_timeout);
    let config = Agent::config_builder()
        .proxy(proxy)
        .tls_config(tls.build())
        .https_only(uri.scheme_str() == Some("https"))
        .http_status_as_error(false)
        .max_redirects(redirects)
        .user_agent(concat!("epm/", env!("CARGO_PKG_VERSION")))
        .timeout_resolve(timeout)
        .timeout_connect(timeout)
        .timeout_per_read(timeout)
        .timeout_per_write(timeout);
    Ok(config.build().new_agent())
}

fn answer(
    url: &str,
    sent: Result<Response<Body>, ureq::Error>,
) -> Result<HttpResponse, HttpFailure> {
    use io::ErrorKind::{ConnectionReset, UnexpectedEof};
    sent.map(HttpResponse).map_err(|error| match &error {
        ureq::Error::Io(cause) if matches!(cause.kind(), ConnectionReset | UnexpectedEof) => {
            HttpFailure::Broken(cannot_reach(url, &error))
        }
        _ => HttpFailure::Unreachable(cannot_reach(url, &error)),
    })
}

fn cannot_reach(url: &str, why: &dyn Display) -> Error {
    Error::new(format!("cannot reach `{}`", redact(url)))
        .because(why)
        .hint("check the address, the network and any proxy; `EPM_NETWORK_TIMEOUT` allows more seconds")
}

/// The proxy for an address, chosen from the environment's variables as curl, and so git, chooses it.
fn proxy<'a>(uri: &Uri, variable: impl Fn(&str) -> Option<&'a str>) -> Option<&'a str> {
    let setting = |name: &str| {
        variable(name)
            .or(variable(&name.to_uppercase()))
            .filter(|value| !value.is_empty())
    };
    let host = uri.host()?;
    for rule in setting("no_proxy").unwrap_or("").split(',') {
        let domain = rule.trim().trim_start_matches('.');
        let is_below = host
            .strip_suffix(domain)
            .is_some_and(|rest| rest.ends_with('.'));
        if domain == "*" || host == domain || is_below {
            return None;
        }
    }
    setting(&format!("{}_proxy", uri.scheme_str()?)).or(setting("all_proxy"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn proxy_for(url: &str) -> Option<&'static str> {
        proxy(&url.parse().unwrap(), |name| match name {
            "HTTPS_PROXY" => Some("secure"),
            "all_proxy" => Some("general"),
            "no_proxy" => Some("one.test, .two.test"),
            _ => None,
        })
    }

    #[test]
    fn the_proxy_of_a_scheme_wins_over_the_general_one() {
        assert_eq!(proxy_for("https://a.test/"), Some("secure"));
        assert_eq!(proxy_for("http://a.test/"), Some("general"));
    }

    #[test]
    fn no_proxy_matches_whole_labels() {
        assert_eq!(proxy_for("https://one.test/"), None);
        assert_eq!(proxy_for("https://www.two.test/"), None);
        assert_eq!(proxy_for("https://someone.test/"), Some("secure"));
    }
}
