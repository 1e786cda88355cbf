//! `add` and `remove` plan with an `epm.toml` that is only in memory. Their errors must not cite it.

use crate::context::Context;
use crate::document::stray;
use crate::model::Error;
use crate::project;

/// Points each error at the line of the file on the disk that it quotes, or at none if that was never written.
pub fn cite_the_disk(cx: &Context, error: Error) -> Error {
    // An error in reading the file is about the one on the disk.
    let Ok(file) = cx.read(project::FILE) else {
        return error;
    };
    let written = file.as_ref().map_or("", |file| &file.text);
    let errors = error.split().into_iter().map(|mut error| {
        let Some(at) = error.location_mut() else {
            return error;
        };
        if at.file != project::FILE || at.excerpt.is_empty() {
            return error;
        }
        let same = written
            .lines()
            .zip(1usize..)
            .filter(|(line, _)| stray::shown(line) == at.excerpt);
        match same
            .map(|(_, number)| number)
            .min_by_key(|number| number.abs_diff(at.line))
        {
            Some(number) => {
                at.line = number;
                error
            }
            None => error.without_location_in(project::FILE),
        }
    });
    Error::all(errors).expect_err("there was at least one")
}
