//! The door to HTTP, for archives and the registry: the user's proxies, the system's certificates,
//! timeouts, and a few more tries for what may pass.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use ureq::http::{Response, Uri};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Body};

use super::Cache;
use crate::model::text::redact;
use crate::model::{Error, Result, limits};
use crate::sys::{Environment, process};

const BACK_OFF: [u64; 3] = [250, 1000, 2000];
const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub fn is_loopback(url: &str) -> bool {
    url.parse::<Uri>().is_ok_and(|uri| {
        uri.host().is_some_and(|host| {
            host == "localhost"
                || host
                    .trim_matches(['[', ']'])
                    .parse::<std::net::IpAddr>()
                    .is_ok_and(|ip| ip.is_loopback())
        })
    })
}

/// As curl, and so git, chooses it.
fn proxy<'a>(env: &'a Environment, uri: &Uri) -> Option<&'a str> {
    let var = |name: &str| {
        env.var(name)
            .or(env.var(&name.to_uppercase()))
            .filter(|value| !value.is_empty())
    };
    let host = uri.host()?;
    let is_exempt = |rule: &str| {
        rule == "*"
            || host == rule
            || host
                .strip_suffix(rule)
                .is_some_and(|rest| rest.ends_with('.'))
    };
    let is_direct = var("no_proxy")
        .unwrap_or_default()
        .split(',')
        .any(|rule| is_exempt(rule.trim().trim_start_matches('.')));
    var(&format!("{}_proxy", uri.scheme_str()?))
        .or(var("all_proxy"))
        .filter(|_| !is_direct)
}

impl Cache {
    pub(super) fn get(&self, url: &str) -> Result<Response<Body>> {
        self.request(url, true, |agent| agent.get(url).call())
    }

    /// It follows no redirect, so the token goes nowhere else.
    pub(super) fn post(
        &self,
        url: &str,
        json: &str,
        token: Option<&str>,
    ) -> Result<Response<Body>> {
        self.request(url, false, |agent| {
            let request = agent.post(url).header("content-type", "application/json");
            token
                .iter()
                .fold(request, |request, token| {
                    request.header("authorization", format!("Bearer {token}"))
                })
                .send(json)
        })
    }

    fn request(
        &self,
        url: &str,
        is_repeatable: bool,
        send: impl Fn(&Agent) -> Result<Response<Body>, ureq::Error>,
    ) -> Result<Response<Body>> {
        let public = redact(url);
        self.git.check_online(&public)?;
        let failed = |why: &dyn std::fmt::Display| {
            Error::new(format!("cannot reach `{public}`"))
                .because(why)
                .hint("check the address, the network and any proxy; `EPM_NETWORK_TIMEOUT` allows more seconds")
        };
        let uri: Uri = url.parse().map_err(|error| failed(&error))?;
        let timeout = Some(self.env.network_timeout);
        let config = Agent::config_builder()
            .proxy(
                proxy(&self.env, &uri)
                    .map(ureq::Proxy::new)
                    .transpose()
                    .map_err(|error| failed(&error))?,
            )
            .tls_config(
                TlsConfig::builder()
                    .root_certs(RootCerts::PlatformVerifier)
                    .unversioned_rustls_crypto_provider(Arc::new(
                        rustls::crypto::ring::default_provider(),
                    ))
                    .build(),
            )
            .https_only(uri.scheme_str() == Some("https"))
            .http_status_as_error(false)
            .max_redirects(if is_repeatable { 10 } else { 0 })
            .user_agent(concat!("epm/", env!("CARGO_PKG_VERSION")))
            .timeout_resolve(timeout)
            .timeout_connect(timeout)
            .timeout_per_read(timeout)
            .timeout_per_write(timeout);
        let agent = config.build().new_agent();
        let mut delays = BACK_OFF.into_iter().map(Duration::from_millis);
        loop {
            let result = send(&agent);
            let may_pass = match &result {
                Ok(response) => {
                    response.status() == 429
                        || (is_repeatable && response.status().is_server_error())
                }
                Err(error) => {
                    is_repeatable
                        && matches!(error, ureq::Error::Io(error) if matches!(error.kind(), std::io::ErrorKind::ConnectionReset | std::io::ErrorKind::UnexpectedEof))
                }
            };
            let Some(delay) = delays.next().filter(|_| may_pass) else {
                return result.map_err(|error| failed(&error));
            };
            let asked = result
                .ok()
                .and_then(|response| {
                    response
                        .headers()
                        .get("retry-after")?
                        .to_str()
                        .ok()?
                        .parse()
                        .ok()
                })
                .map(Duration::from_secs);
            self.git.ui.note(&format!("{public} is busy; trying again"));
            process::pause(asked.map_or(delay, |asked| asked.clamp(delay, LONGEST_WAIT)))?;
        }
    }
}

/// An answer that is not JSON, such as a proxy's error page, reads as null.
pub(super) fn json(response: Response<Body>) -> Result<serde_json::Value> {
    let mut bytes = Vec::new();
    response
        .into_body()
        .into_reader()
        .take(limits::TEXT_BYTES + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > limits::TEXT_BYTES {
        return Err(limits::exceeded("the answer", limits::TEXT_BYTES));
    }
    Ok(serde_json::from_slice(&bytes).unwrap_or_default())
}
