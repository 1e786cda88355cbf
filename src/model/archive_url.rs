//! The address of a download.

use std::fmt::{self, Debug, Display};

use camino::Utf8PathBuf;
use percent_encoding::percent_decode_str;
use ureq::http::Uri;

use super::text::redact;
use super::{RepoKey, Result};

#[derive(Clone, PartialEq)]
pub struct ArchiveUrl(String);

/// The two readings of a `file:` URL.
pub struct LocalFileUrl {
    /// The path as RFC 8089 reads it, with `%20` for a space.
    pub decoded: Utf8PathBuf,

    /// All that follows `file://`.
    pub literal: Utf8PathBuf,
}

impl ArchiveUrl {
    pub fn parse(text: &str) -> Result<Self, String> {
        let public = redact(text);
        let refusal = || format!("`{public}` is not an `https://`, `http://` or `file://` URL");
        match text.split_once("://") {
            _ if text.contains(char::is_control) => Err(refusal()),
            Some(("file", _)) => Ok(Self(text.to_owned())),
            // The lockfile holds the public form, so that must be valid too.
            Some(("http" | "https", _)) => match text.parse::<Uri>().and(public.parse::<Uri>()) {
                Ok(_) => Ok(Self(text.to_owned())),
                Err(why) => Err(format!("`{public}` is not a valid URL: {why}")),
            },
            _ => Err(refusal()),
        }
    }

    pub fn with_credentials(&self) -> &str {
        &self.0
    }

    pub fn without_credentials(&self) -> Self {
        Self(redact(&self.0))
    }

    pub fn is_local(&self) -> bool {
        self.0.starts_with("file:")
    }

    /// The file that a `file:` URL names.
    pub fn local_file(&self) -> Option<LocalFileUrl> {
        let literal = self.0.strip_prefix("file://")?;
        let path = match without_query(literal).split_once('/') {
            Some((host, path)) if host.eq_ignore_ascii_case("localhost") => format!("/{path}"),
            _ => without_query(literal).to_owned(),
        };
        let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        Some(LocalFileUrl {
            decoded: decode(&path).into(),

            literal: literal.into(),
        })
    }

    /// The last part of the address, percent-decoded unless that would give no plain name of a file.
    pub fn decoded_name(&self) -> String {
        let address = without_query(&self.0).trim_end_matches('/');
        let written = match address.rsplit_once('/') {
            Some((before, name)) if self.is_local() || !before.ends_with(":/") => name,
            // With no path it is the host, without the credentials before it.
            _ => self.file_name(),
        };
        let is_plain = |name: &str| {
            !matches!(name, "." | "..")
                && !name.contains(['/', '\\'])
                && !name.contains(char::is_control)
        };
        match percent_decode_str(written).decode_utf8() {
            Ok(name) if is_plain(&name) => name.into_owned(),
            _ => written.to_owned(),
        }
    }

    /// What follows the address's last `/` or `@`, as it is written.
    pub fn file_name(&self) -> &str {
        let path = without_query(&self.0).trim_end_matches('/');
        path.rsplit_once(['/', '@']).map_or(path, |(_, name)| name)
    }

    pub fn key(&self) -> RepoKey {
        RepoKey::of(&format!("url+{self}"))
    }
}

fn without_query(url: &str) -> &str {
    url.split_once(['?', '#']).map_or(url, |(before, _)| before)
}

impl Display for ArchiveUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&redact(&self.0))
    }
}

impl Debug for ArchiveUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_url_is_percent_decoded() {
        for url in [
            "file:///my%20dir/a%20b",
            "file://localhost/my%20dir/a%20b#part",
        ] {
            let url = ArchiveUrl::parse(url).unwrap();
            let file = url.local_file().unwrap();
            assert_eq!(
                (file.decoded.as_str(), url.decoded_name().as_str()),
                ("/my dir/a b", "a b")
            );
        }
    }

    #[test]
    fn a_name_is_decoded_only_into_a_plain_name() {
        for (url, name) in [
            ("h/My%20Font+1.ttf?v=%20", "My Font+1.ttf"),
            ("h/icon@2x.png", "icon@2x.png"),
            ("h/..%2Fup", "..%2Fup"),
            ("h/%2E%2E", "%2E%2E"),
            ("h/a%0A%FF", "a%0A%FF"),
            ("me:HUSH@h/", "h"),
        ] {
            assert_eq!(
                ArchiveUrl::parse(&format!("https://{url}"))
                    .unwrap()
                    .decoded_name(),
                name
            );
        }
    }

    #[test]
    fn a_malformed_http_url_is_refused_without_its_password() {
        let why = ArchiveUrl::parse("https://me:HUSH@example.test/a b.zip").unwrap_err();
        assert!(
            why.contains("not a valid URL") && !why.contains("HUSH"),
            "{why}"
        );
    }
}
