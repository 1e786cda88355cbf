//! The address of a download.

use std::fmt::{self, Debug, Display};

use camino::Utf8PathBuf;
use percent_encoding::percent_decode_str;
use ureq::http::Uri;

use super::RepoKey;
use super::text::redact;

#[derive(Clone, PartialEq)]
pub struct ArchiveUrl(String);

/// The two readings of a `file:` URL.
pub struct LocalFileUrl {
    /// The path as RFC 8089 reads it, with `%20` for a space.
    pub decoded: Utf8PathBuf,
    pub decoded_name: String,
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
            decoded_name: decode(self.file_name()),
            literal: literal.into(),
        })
    }

    /// The last part of the address, as it is written.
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
            let file = ArchiveUrl::parse(url).unwrap().local_file().unwrap();
            assert_eq!(
                (file.decoded.as_str(), file.decoded_name.as_str()),
                ("/my dir/a b", "a b")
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
