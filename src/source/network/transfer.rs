//! Whole HTTP transfers: a request and its answer's body, tried again together.

use std::io::{Cursor, Seek};

use camino::Utf8Path;
use serde_json::Value;
use ureq::http::StatusCode;

use super::content_encoding;
use super::retry::{BACK_OFF, TryOutcome, retry};
use crate::model::text::redact;
use crate::model::{ArchiveUrl, Error, Hash, ObjectId, Result, limits};
use crate::source::Network;
use crate::sys::fs;
use crate::sys::http::{self, HttpFailure, HttpResponse};

pub(in crate::source) struct JsonAnswer {
    pub status: u16,
    /// Null if it is not JSON, such as a proxy's error page.
    pub body: Value,
}

pub(in crate::source) struct Received {
    /// It has no name, and is at its start.
    pub file: fs::File,
    /// How many bytes the server sent for it, which bounds how far it may expand.
    pub sent: u64,
}

impl Network {
    /// Downloads into `folder`. If the bytes as they were sent are the `pinned` ones, they keep
    /// their `Content-Encoding`: older versions pinned them so.
    pub(in crate::source) fn download(
        &self,
        url: &ArchiveUrl,
        folder: &Utf8Path,
        pinned: Option<ObjectId>,
    ) -> Result<Received> {
        self.get(url.with_credentials(), |response| {
            if !response.status().is_success() {
                return Err(self.refusal(response.status()).into());
            }
            let encodings = response.encodings();
            let mut body = fs::unnamed_file(folder)?;
            response.copy_body(&mut body, limits::DOWNLOAD_BYTES)?;
            let sent = body.stream_position()?;
            body.rewind()?;
            if pinned.is_some() && !encodings.is_empty() {
                let mut hasher = blake3::Hasher::new();
                hasher.update_reader(&mut body)?;
                body.rewind()?;
                if pinned == Some(Hash::from(hasher).id()) {
                    return Ok(Received { file: body, sent });
                }
            }
            let file = content_encoding::take_off(
                body,
                &encodings,
                url.file_name(),
                limits::DOWNLOAD_BYTES,
                || fs::unnamed_file(folder),
            )?;
            Ok(Received { file, sent })
        })
    }

    fn refusal(&self, status: StatusCode) -> Error {
        let error = Error::new(format!("the server answered {status}"));
        match status.as_u16() {
            401 | 403 => error.hint(http::sign_in_hint(&self.env)),
            407 => {
                error.hint("put the proxy's user and password in its address, as `http://USER:PASSWORD@HOST:PORT`")
            }
            _ if is_busy(status) => error.hint("try again later"),
            _ => error.hint("check the address"),
        }
    }

    pub(in crate::source) fn get_json(&self, url: &str) -> Result<JsonAnswer> {
        self.get(url, read_json)
    }

    /// It is sent again only if the server says that it has not acted on it.
    pub(in crate::source) fn post_json(
        &self,
        url: &str,
        json: &str,
        token: Option<&str>,
    ) -> Result<JsonAnswer> {
        self.with_retries(url, || {
            let response =
                http::post_json(&self.env, url, json, token).map_err(HttpFailure::into_error)?;
            let (status, wait) = (response.status().as_u16(), response.retry_after());
            // The status tells what became of the request, even if the body breaks off.
            let answer = read_json(response).unwrap_or(JsonAnswer {
                status,
                body: Value::Null,
            });
            Ok(match status {
                408 | 429 => TryOutcome::MayPass {
                    outcome: Ok(answer),
                    wait,
                },
                _ => TryOutcome::Settled(answer),
            })
        })
    }

    fn get<T>(
        &self,
        url: &str,
        read: impl Fn(HttpResponse) -> Result<T, HttpFailure>,
    ) -> Result<T> {
        self.with_retries(url, || {
            let outcome = match http::get(&self.env, url) {
                Ok(response) if is_busy(response.status()) => {
                    return Ok(TryOutcome::MayPass {
                        wait: response.retry_after(),
                        outcome: read(response).map_err(HttpFailure::into_error),
                    });
                }
                answered => answered.and_then(&read),
            };
            match outcome {
                Ok(value) => Ok(TryOutcome::Settled(value)),
                Err(HttpFailure::Broken(error)) => Ok(TryOutcome::MayPass {
                    outcome: Err(error),
                    wait: None,
                }),
                Err(HttpFailure::Lasting(error)) => Err(error),
            }
        })
    }

    fn with_retries<T>(
        &self,
        url: &str,
        attempt: impl FnMut() -> Result<TryOutcome<T>>,
    ) -> Result<T> {
        let public = redact(url);
        self.check_online(&public)?;
        retry(
            &*self.ui,
            &format!("{public} is busy or broke off"),
            BACK_OFF,
            attempt,
        )
    }
}

fn is_busy(status: StatusCode) -> bool {
    matches!(status.as_u16(), 408 | 429 | 500..=599)
}

fn read_json(response: HttpResponse) -> Result<JsonAnswer, HttpFailure> {
    let (status, encodings) = (response.status().as_u16(), response.encodings());
    let mut sent = Cursor::new(Vec::new());
    response.copy_body(&mut sent, limits::TEXT_BYTES)?;
    let plain = content_encoding::take_off(sent, &encodings, "", limits::TEXT_BYTES, || {
        Ok(Cursor::default())
    })?;
    Ok(JsonAnswer {
        status,
        body: serde_json::from_slice(plain.get_ref()).unwrap_or(Value::Null),
    })
}
