//! An HTTP address as it goes over the wire, and where a redirect leads from it.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};
use ureq::http::Uri;

use crate::model::{Error, Result};

/// What a request cannot hold, beside all that is not ASCII. A `%` stays, so nothing is encoded twice.
const UNSENDABLE: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`');

/// It has no `Debug`, so that it cannot be printed by mistake.
#[derive(Clone, Default)]
pub struct Login {
    pub user: Vec<u8>,
    pub password: Option<Vec<u8>>,
}

impl Login {
    /// The value of `Authorization`.
    pub fn header(&self) -> String {
        let password = self.password.as_deref().unwrap_or(b"");
        let pair = [&self.user, &b":"[..], password].concat();
        format!("Basic {}", BASE64_STANDARD.encode(pair))
    }
}

#[derive(Clone)]
pub struct HttpAddress {
    /// It has the scheme `http` or `https` and a host, and no user or password.
    uri: Uri,
    pub login: Option<Login>,
}

impl HttpAddress {
    pub fn parse(url: &str) -> Result<Self> {
        let url = encode(url.as_bytes());
        let (scheme, rest) = url.split_once("://").unwrap_or(("", ""));
        let scheme = scheme.to_ascii_lowercase();
        if scheme != "http" && scheme != "https" {
            return Err(Error::new("it is not an `https://` or `http://` URL"));
        }
        let (authority, rest) = split_before(rest, &['/', '?']);
        let (login, server) = match authority.rsplit_once('@') {
            Some((login, server)) => (Some(decode_login(login)), server),
            None => (None, authority),
        };
        let (path, query) = split_before(rest, &['?']);
        let uri: Uri = format!("{scheme}://{server}{}{query}", without_dots(path))
            .parse()
            .map_err(Error::new)?;
        if !has_sound_server(&uri) {
            return Err(Error::new("its host or its port is not valid"));
        }
        Ok(Self { uri, login })
    }

    /// Where a `Location` leads, by RFC 3986. It has a login only if the `Location` does.
    pub fn join(&self, location: &[u8]) -> Result<Self> {
        let location = encode(location);
        let (origin, path) = (self.written_origin(), self.uri.path());
        let has_scheme = split_before(&location, &['/', '?']).0.contains(':');
        Self::parse(&if has_scheme {
            location
        } else if location.starts_with("//") {
            format!("{}:{location}", self.scheme())
        } else if location.starts_with('/') {
            format!("{origin}{location}")
        } else if location.starts_with('?') {
            format!("{origin}{path}{location}")
        } else if location.is_empty() {
            self.uri.to_string()
        } else {
            let folder = path.trim_end_matches(|c| c != '/');
            format!("{origin}{folder}{location}")
        })
    }

    pub fn uri(&self) -> &Uri {
        &self.uri
    }

    pub fn scheme(&self) -> &str {
        self.uri.scheme_str().expect("`parse` demands a scheme")
    }

    pub fn is_https(&self) -> bool {
        self.scheme() == "https"
    }

    /// An IPv6 address comes without its brackets.
    pub fn host(&self) -> &str {
        let host = self.uri.host().expect("`parse` demands a host");
        host.trim_matches(['[', ']'])
    }

    /// The host, with the port if one is written.
    pub fn server(&self) -> &str {
        self.uri
            .authority()
            .expect("`parse` demands a host")
            .as_str()
    }

    /// All that comes before the path.
    pub fn written_origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.server())
    }

    /// The scheme, host and port, which are equal for two addresses of one server.
    pub fn origin(&self) -> (&str, String, u16) {
        let usual = if self.is_https() { 443 } else { 80 };
        (
            self.scheme(),
            self.host().to_ascii_lowercase(),
            self.uri.port_u16().unwrap_or(usual),
        )
    }
}

/// `Uri` takes an empty host, and reads a port such as `99999` as none.
pub fn has_sound_server(uri: &Uri) -> bool {
    let Some(authority) = uri.authority() else {
        return false;
    };
    let host = authority.host();
    let has_no_port = authority.as_str().trim_end_matches(':').ends_with(host);
    !host.is_empty() && (has_no_port || authority.port().is_some())
}

/// The fragment is left out, since it is not for the server.
fn encode(url: &[u8]) -> String {
    let end = url.iter().position(|byte| *byte == b'#');
    percent_encode(&url[..end.unwrap_or(url.len())], UNSENDABLE).to_string()
}

fn split_before<'a>(text: &'a str, marks: &[char]) -> (&'a str, &'a str) {
    text.split_at(text.find(marks).unwrap_or(text.len()))
}

fn decode_login(text: &str) -> Login {
    let decode = |part| percent_decode_str(part).collect();
    match text.split_once(':') {
        Some((user, password)) => Login {
            user: decode(user),
            password: Some(decode(password)),
        },
        None => Login {
            user: decode(text),
            password: None,
        },
    }
}

/// Resolves `.` and `..` in a path that is empty or starts with `/`.
fn without_dots(path: &str) -> String {
    let mut parts = Vec::new();
    for part in path.split('/').skip(1) {
        match part {
            "." => {}
            ".." => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    if path.ends_with("/.") || path.ends_with("/..") {
        parts.push("");
    }
    format!("/{}", parts.join("/"))
}
