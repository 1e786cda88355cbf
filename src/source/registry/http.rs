//! The EPS HTTP API. epm sends it no install counts.

use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use sha2::Digest;

use super::{Backend, RegistryEntry, Submission, already_published};
use crate::model::hash::hex;
use crate::model::{Error, Name, Result};
use crate::source::{Cache, http};

pub(super) struct Api<'a> {
    pub cache: &'a Cache,
    pub base: String,
}

impl Api<'_> {
    fn get<T: DeserializeOwned>(&self, rest: &str) -> Result<Option<T>> {
        let response = self
            .cache
            .get(&format!("{}/api/v1/packages{rest}", self.base))?;
        match (response.status().as_u16(), http::json(response)?) {
            (404, _) => Ok(None),
            (200, mut body) => {
                without_nulls(&mut body);
                serde_json::from_value(body).map(Some).map_err(|error| {
                    Error::new(format!(
                        "{} did not answer as an EPS registry does",
                        self.base
                    ))
                    .because(error)
                    .hint("check `registry` and `EPM_REGISTRY`")
                })
            }
            (status, body) => Err(self.refusal(status, &body, None)),
        }
    }

    fn refusal(&self, status: u16, body: &Value, token: Option<&str>) -> Error {
        let said = body["error"]
            .as_array()
            .map_or(std::slice::from_ref(&body["error"]), Vec::as_slice)
            .iter()
            .filter_map(Value::as_str);
        let said = said
            .map(|text| token.map_or_else(|| text.to_owned(), |token| text.replace(token, "...")));
        said.fold(
            Error::new(format!("the registry {} answered {status}", self.base)),
            Error::because,
        )
        .hint(match status {
            401 | 403 => "pass a valid token with `--token` or `EPM_PUBLISH_TOKEN`",
            422 => "correct `eps.toml`, then commit, tag and push",
            429 => "it limits how often it is asked; try again in a minute",
            _ => "try again later, or check `registry` and `EPM_REGISTRY`",
        })
    }
}

fn without_nulls(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(without_nulls),
        Value::Object(entries) => entries.retain(|_, item| {
            without_nulls(item);
            !item.is_null()
        }),
        _ => {}
    }
}

impl Backend for Api<'_> {
    fn entry(&self, name: &Name) -> Result<Option<RegistryEntry>> {
        self.get(&format!("/{name}"))
    }

    fn entries(&self, query: &str) -> Result<Vec<RegistryEntry>> {
        let encoded: String = query
            .bytes()
            .map(|byte| {
                if byte.is_ascii_alphanumeric() || b"_-.".contains(&byte) {
                    char::from(byte).to_string()
                } else {
                    format!("%{byte:02X}")
                }
            })
            .collect();
        self.get(&if query.is_empty() {
            String::new()
        } else {
            format!("?q={encoded}")
        })?
        .ok_or_else(|| self.refusal(404, &Value::Null, None))
    }

    fn publish(&self, submission: &Submission, token: Option<&str>) -> Result<()> {
        if token.is_some() && !self.base.starts_with("https://") && !self.is_local() {
            return Err(
                Error::new(format!("the token would go to {} unencrypted", self.base))
                    .hint("use the registry's `https://` address"),
            );
        }
        let Submission {
            entry,
            version,
            manifest,
            system_dependencies,
        } = submission;
        let body = json!({
            "name": entry.name, "version": version.version, "description": entry.description, "authors": entry.authors,
            "license": entry.license, "repository": entry.repository, "platforms": entry.platforms, "homepage": entry.homepage,
            "git_url": version.git_url, "commit_sha": version.commit_sha, "system_deps": system_dependencies,
            "manifest_hash": format!("sha256:{}", hex(&sha2::Sha256::digest(manifest))),
        });
        let response = self.cache.post(
            &format!("{}/api/v1/packages", self.base),
            &body.to_string(),
            token,
        )?;
        match response.status().as_u16() {
            200 | 201 => Ok(()),
            409 => Err(already_published(submission)),
            status => Err(self.refusal(status, &http::json(response)?, token)),
        }
    }

    fn is_local(&self) -> bool {
        http::is_loopback(&self.base)
    }
}
