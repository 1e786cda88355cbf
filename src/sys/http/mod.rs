//! One HTTP request, made as curl makes it: with the user's proxies, certificates and `.netrc`.

mod address;
mod connection;
mod forward;
mod netrc;
mod proxy;

use std::fmt::Display;
use std::io::{self, Read, Write};
use std::time::{Duration, SystemTime};

use ureq::Body;
use ureq::http::{Request, Response, StatusCode};

use self::address::{HttpAddress, Login};
use self::netrc::Netrc;
use super::{Environment, process};
use crate::model::text::redact;
use crate::model::{Error, limits};

const MOST_REDIRECTS: usize = 50;

/// A server's answer, whatever its status.
pub struct HttpResponse(Response<Body>);

impl HttpResponse {
    pub fn status(&self) -> StatusCode {
        self.0.status()
    }

    /// How long the server asks to be left alone.
    pub fn retry_after(&self) -> Option<Duration> {
        let value = self.0.headers().get("retry-after")?.to_str().ok()?;
        time_to_wait(value, SystemTime::now())
    }

    /// The words of `Content-Encoding` in lower case, in the order in which the server applied them.
    pub fn encodings(&self) -> Vec<String> {
        let mut words = Vec::new();
        for value in self.0.headers().get_all("content-encoding") {
            let value = String::from_utf8_lossy(value.as_bytes());
            words.extend(value.split(',').map(|word| word.trim().to_lowercase()));
        }
        words
    }

    /// Copies the body as it was sent. One of more than `limit` bytes is an error.
    pub fn copy_body(self, to: &mut impl Write, limit: u64) -> Result<(), HttpFailure> {
        let mut body = self.0.into_body().into_reader();
        let mut buffer = vec![0; 64 << 10];
        let mut size = 0;
        loop {
            process::check_interrupt()?;
            let count = match body.read(&mut buffer) {
                Ok(0) => return Ok(()),
                Ok(count) => count,
                Err(why) if why.kind() == io::ErrorKind::Interrupted => continue,
                Err(why) => return Err(HttpFailure::broke_off(why)),
            };
            size += count as u64;
            if size > limit {
                return Err(limits::exceeded("the answer", limit).into());
            }
            to.write_all(&buffer[..count])?;
        }
    }
}

/// Reads `Retry-After`, which is a number of seconds or a date.
fn time_to_wait(value: &str, now: SystemTime) -> Option<Duration> {
    match value.parse::<u64>() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(why) if *why.kind() == std::num::IntErrorKind::PosOverflow => Some(Duration::MAX),
        Err(_) => httpdate::parse_http_date(value)
            .ok()?
            .duration_since(now)
            .ok(),
    }
}

/// Why a request got no whole answer.
#[derive(Debug)]
pub enum HttpFailure {
    /// The connection broke, so another try may work.
    Broken(Error),
    /// Another try would end the same way.
    Lasting(Error),
}

impl HttpFailure {
    pub fn broke_off(why: impl Display) -> Self {
        Self::Broken(
            Error::new("the answer broke off midway")
                .because(why)
                .hint(NETWORK_HINT),
        )
    }

    pub fn into_error(self) -> Error {
        let (Self::Broken(error) | Self::Lasting(error)) = self;
        error
    }

    /// Names the address that the user knows, which a redirect may have left behind.
    fn reaching(self, url: &str) -> Self {
        let message = format!("cannot reach `{}`", redact(url));
        match self {
            Self::Broken(error) => Self::Broken(error.within(message)),
            Self::Lasting(error) => Self::Lasting(error.within(message)),
        }
    }
}

impl From<Error> for HttpFailure {
    fn from(error: Error) -> Self {
        Self::Lasting(error)
    }
}

impl From<io::Error> for HttpFailure {
    fn from(error: io::Error) -> Self {
        Self::Lasting(error.into())
    }
}

const NETWORK_HINT: &str =
    "check the address, the network and any proxy; `EPM_NETWORK_TIMEOUT` allows more seconds";

pub fn get(env: &Environment, url: &str) -> Result<HttpResponse, HttpFailure> {
    follow_redirects(env, url).map_err(|failure| failure.reaching(url))
}

/// The proxy and the password are chosen anew for each address.
fn follow_redirects(env: &Environment, url: &str) -> Result<HttpResponse, HttpFailure> {
    let first = HttpAddress::parse(url)?;
    // A broken file must not stop downloads that need no password; `sign_in_hint` reports it.
    let netrc = Netrc::read(env).unwrap_or_else(|_| Netrc::default());
    let mut address = first.clone();
    for _ in 0..=MOST_REDIRECTS {
        let mut request = Request::get(address.uri());
        if let Some(login) = login_for(&address, &first, &netrc) {
            request = request.header("authorization", login.header());
        }
        let response = connection::send(env, &address, &request.body(()).map_err(Error::new)?)?;
        address = match response.headers().get("location") {
            Some(location) if response.status().is_redirection() => {
                address.join(location.as_bytes()).map_err(|why| {
                    why.within("the server redirects to an address that cannot be used")
                })?
            }
            _ => return Ok(HttpResponse(response)),
        };
        if first.is_https() && !address.is_https() {
            return Err(Error::new(
                "the server redirects from `https://` to `http://`, which is not encrypted",
            )
            .hint("tell the server's owner, or use another address")
            .into());
        }
    }
    Err(Error::new(format!(
        "the server redirects more than {MOST_REDIRECTS} times"
    ))
    .hint("check the address; the server may want a sign-in in a browser")
    .into())
}

/// What to sign in with at `address`, to which a request for `first` has led.
fn login_for(address: &HttpAddress, first: &HttpAddress, netrc: &Netrc) -> Option<Login> {
    let is_first_server = address.origin() == first.origin();
    let written = match &address.login {
        None if is_first_server => first.login.as_ref(),
        own => own.as_ref(),
    };
    if written.is_some_and(|login| login.password.is_some()) {
        return written.cloned();
    }
    let user = written.map(|login| login.user.as_slice());
    let mut stored = netrc.machine(address.host(), user);
    if is_first_server {
        stored = stored.or(netrc.default_login(user));
    }
    stored.or(written).cloned()
}

/// What to do about a server that refuses a download.
pub fn sign_in_hint(env: &Environment) -> String {
    match Netrc::read(env) {
        Ok(_) => format!(
            "if it needs a password, put `machine HOST login USER password PASSWORD` in `{}`",
            netrc::path(env)
        ),
        Err(why) => format!(
            "correct `{}`, which was passed over: {why}",
            netrc::path(env)
        ),
    }
}

/// It follows no redirect, so the token goes nowhere else.
pub fn post_json(
    env: &Environment,
    url: &str,
    json: &str,
    token: Option<&str>,
) -> Result<HttpResponse, HttpFailure> {
    let send = || {
        let address = HttpAddress::parse(url)?;
        let mut request = Request::post(address.uri()).header("content-type", "application/json");
        if let Some(token) = token {
            request = request.header("authorization", format!("Bearer {token}"));
        } else if let Some(login) = &address.login {
            request = request.header("authorization", login.header());
        }
        connection::send(env, &address, &request.body(json).map_err(Error::new)?)
    };
    send()
        .map(HttpResponse)
        .map_err(|failure| failure.reaching(url))
}

pub fn is_loopback(url: &str) -> bool {
    let Ok(uri) = url.parse::<ureq::http::Uri>() else {
        return false;
    };
    uri.host().is_some_and(|host| {
        let address = host.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
        host == "localhost" || address.is_ok_and(|address| address.is_loopback())
    })
}

#[cfg(test)]
mod tests;
