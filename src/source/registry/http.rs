//! The EPS HTTP API. epm sends it no install counts.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sha2::Digest;

use super::{Backend, RegistryEntry, Submission, already_published};
use crate::model::hash::hex;
use crate::model::text::redact;
use crate::model::{Error, Name, Result};
use crate::source::Network;
use crate::sys::http;

/// What is encoded in a search's words.
const QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'.');

pub(super) struct HttpRegistry<'a> {
    pub network: &'a Network,
    pub base: String,
}

impl HttpRegistry<'_> {
    fn get<T: DeserializeOwned>(&self, rest: &str) -> Result<Option<T>> {
        let answer = self
            .network
            .get_json(&format!("{}/api/v1/packages{rest}", self.base))?;
        match (answer.status, answer.body) {
            (404, _) => Ok(None),
            (200, mut body) => {
                without_nulls(&mut body);
                serde_json::from_value(body).map(Some).map_err(|error| {
                    Error::new(format!(
                        "{} did not answer as an EPS registry does",
                        redact(&self.base)
                    ))
                    .because(error)
                    .hint("check `registry` and `EPM_REGISTRY`")
                })
            }
            (status, body) => Err(self.refusal(status, &body, None)),
        }
    }

    fn refusal(&self, status: u16, body: &Value, token: Option<&str>) -> Error {
        let mut error = Error::new(format!(
            "the registry {} answered {status}",
            redact(&self.base)
        ));
        let reasons = match &body["error"] {
            Value::Array(reasons) => reasons.as_slice(),
            reason => std::slice::from_ref(reason),
        };
        for reason in reasons.iter().filter_map(Value::as_str) {
            // A server may repeat the token in its complaint.
            error = match token {
                Some(token) => error.because(reason.replace(token, "...")),
                None => error.because(reason),
            };
        }
        error.hint(match status {
            300..=399 => "a redirect is not followed here; use the registry's own address",
            401 | 403 => "pass a valid token with `--token` or `EPM_PUBLISH_TOKEN`",
            422 => "correct `eps.toml`, then commit, tag and push",
            429 => "it limits how often it is asked; try again in a minute",
            _ => "try again later, or check `registry` and `EPM_REGISTRY`",
        })
    }
}

fn without_nulls(value: &mut Value) {
    match value {
        Value::Array(items) => {
            for item in items {
                without_nulls(item);
            }
        }
        Value::Object(entries) => entries.retain(|_, item| {
            without_nulls(item);
            !item.is_null()
        }),
        _ => {}
    }
}

impl Backend for HttpRegistry<'_> {
    fn entry(&self, name: &Name) -> Result<Option<RegistryEntry>> {
        match self.get::<RegistryEntry>(&format!("/{name}"))? {
            // The EPS server takes what follows a dot as a format, so it answers `todo.nvim` with `todo`.
            Some(entry) if !entry.name.is_empty() && entry.name != name.as_str() => {
                self.network.ui.warn(&format!(
                    "asked for `{name}`, the registry answered with `{}`, which is another package",
                    entry.name.escape_debug()
                ));
                Ok(None)
            }
            entry => Ok(entry),
        }
    }

    fn entries(&self, query: &str) -> Result<Vec<RegistryEntry>> {
        let entries = if query.is_empty() {
            self.get("")?
        } else {
            self.get(&format!("?q={}", utf8_percent_encode(query, QUERY)))?
        };
        entries.ok_or_else(|| self.refusal(404, &Value::Null, None))
    }

    fn publish(&self, submission: &Submission, token: Option<&str>) -> Result<()> {
        if token.is_some() && !self.base.starts_with("https://") && !self.is_local() {
            return Err(Error::new(format!(
                "the token would go to {} unencrypted",
                redact(&self.base)
            ))
            .hint("use the registry's `https://` address"));
        }
        let Submission {
            entry,
            version,
            manifest,
            system_dependencies,
        } = submission;
        // The older client takes `any` for a platform that no machine has, and an empty list for all.
        let is_for_any = entry.platforms.iter().any(|platform| platform == "any");
        let platforms: &[String] = if is_for_any { &[] } else { &entry.platforms };
        let body = json!({
            "name": entry.name, "version": version.version, "description": entry.description, "authors": entry.authors,
            "license": entry.license, "repository": entry.repository, "platforms": platforms, "homepage": entry.homepage,
            "git_url": version.git_url, "commit_sha": version.commit_sha, "system_deps": system_dependencies,
            "manifest_hash": format!("sha256:{}", hex(&sha2::Sha256::digest(manifest))),
        });
        let answer = self.network.post_json(
            &format!("{}/api/v1/packages", self.base),
            &body.to_string(),
            token,
        )?;
        match answer.status {
            200 | 201 => Ok(()),
            409 => Err(already_published(submission)),
            status => Err(self.refusal(status, &answer.body, token)),
        }
    }

    fn is_local(&self) -> bool {
        http::is_loopback(&self.base)
    }
}
