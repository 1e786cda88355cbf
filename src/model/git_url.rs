//! The address of a git repository.

use std::fmt::{self, Debug, Display};

use serde::{Serialize, Serializer};

use super::Result;
use super::path::tidy;
use super::text::redact;

/// What git takes as a remote. Only git itself is ever given the credentials in it.
#[derive(Clone)]
pub struct GitUrl {
    secret: String,
    public: String,
}

impl GitUrl {
    pub fn parse(text: &str) -> Result<Self, String> {
        let secret = without_shorthand(text)?;
        let public = redact(&secret);
        if public.is_empty() || secret.contains(char::is_control) {
            Err("a git URL cannot be empty or hold control characters".to_owned())
        } else if looks_like_an_option(&public) {
            Err(format!("git would read `{public}` as an option"))
        } else if names_a_program(&public) {
            Err(format!(
                "`{public}` asks git to run a program, which epm does not allow"
            ))
        } else {
            Ok(Self { secret, public })
        }
    }

    pub fn with_credentials(&self) -> &str {
        &self.secret
    }

    pub fn as_str(&self) -> &str {
        &self.public
    }

    /// Whether it is a path, and not an address on a network.
    pub fn is_local(&self) -> bool {
        // As git does, it takes a colon before the first slash to end a scheme or a host.
        match self.public.split_once(':') {
            Some((start, _)) => start.eq_ignore_ascii_case("file") || start.contains('/'),
            None => true,
        }
    }

    /// An address as this repo's own files give it. One that starts with a dot is relative to this repo's.
    pub fn refer_to(&self, address: &str) -> Result<Self, String> {
        let other = if address.starts_with("./") || address.starts_with("../") {
            let (host, path) = self.host_and_path();
            Self::parse(&format!(
                "{host}{}",
                tidy(&camino::Utf8Path::new(path).join(address))
            ))?
        } else {
            Self::parse(address)?
        };
        if other.is_local() && !self.is_local() {
            return Err(format!(
                "`{other}` is on this machine, and a remote package cannot point at this machine's files"
            ));
        }
        Ok(other)
    }

    /// The address with its credentials, cut where its path starts.
    fn host_and_path(&self) -> (&str, &str) {
        let start = match self.secret.split_once("://") {
            Some((scheme, rest)) => {
                scheme.len() + "://".len() + rest.find('/').unwrap_or(rest.len())
            }
            None if self.is_local() => 0,
            None => self.secret.find(':').map_or(0, |colon| colon + 1),
        };
        self.secret.split_at(start)
    }

    /// The last part of the address, without `.git`.
    pub fn repo_name(&self) -> &str {
        let path = self
            .public
            .trim_end_matches('/')
            .trim_end_matches(".git")
            .trim_end_matches('/');
        path.rsplit(['/', ':']).next().unwrap_or(path)
    }
}

/// Expands `gh:owner/repo`, and drops the `git+` with which epm itself prints a source.
fn without_shorthand(text: &str) -> Result<String, String> {
    if let Some(repo) = text.strip_prefix("gh:") {
        return match repo.split_once('/') {
            Some((owner, name)) if !owner.is_empty() && !name.is_empty() && !name.contains('/') => {
                Ok(format!("https://github.com/{repo}"))
            }
            _ => Err(format!(
                "`{text}` is not of the form `gh:owner/repo`; use `subdir` for a part of a repo"
            )),
        };
    }
    let url = text.strip_prefix("git+").filter(|url| url.contains("://"));
    Ok(url.unwrap_or(text).to_owned())
}

/// Whether the address, or the host that git hands to ssh, starts with a dash.
fn looks_like_an_option(url: &str) -> bool {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    let server = rest.split_once('/').map_or(rest, |(server, _)| server);
    server.starts_with('-') || server.contains("@-")
}

/// Git runs a helper for `NAME::ADDRESS`, and for the schemes `ext` and `fd`.
fn names_a_program(url: &str) -> bool {
    let is_helper = |name: &str| {
        name.chars()
            .all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    matches!(url.split_once("://"), Some(("ext" | "fd", _)))
        || url
            .split_once("::")
            .is_some_and(|(name, _)| is_helper(name))
}

impl PartialEq for GitUrl {
    fn eq(&self, other: &Self) -> bool {
        self.public == other.public
    }
}

impl Display for GitUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.public)
    }
}

impl Debug for GitUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.public)
    }
}

impl Serialize for GitUrl {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&self.public)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relative_address_stays_on_its_host() {
        for (base, expected) in [
            ("https://example.test/team/a", "https://example.test/team/b"),
            ("git@example.test:team/a", "git@example.test:team/b"),
            ("/repos/a", "/repos/b"),
        ] {
            assert_eq!(
                GitUrl::parse(base)
                    .unwrap()
                    .refer_to("../b")
                    .unwrap()
                    .as_str(),
                expected
            );
        }
    }

    #[test]
    fn a_colon_before_any_slash_makes_an_address_remote() {
        let is_local = |text| GitUrl::parse(text).unwrap().is_local();
        assert!(is_local("../a:b") && is_local("FILE:///a") && is_local("a"));
        assert!(!is_local("host:a/b") && !is_local("ssh://host/a"));
    }
}
