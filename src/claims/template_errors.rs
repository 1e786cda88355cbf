//! What went wrong in a template, and where. Often it is text of another language that looks like a tag.

use std::ops::Range;

use minijinja::ErrorKind;
use serde::{Deserialize, Serialize};

use crate::document::TextFile;
use crate::document::template::{self, TagKind};
use crate::model::Error;

const RAW: &str = "between `{% raw %}` and `{% endraw %}`";

/// The engine's error, in a form that can pass between processes.
#[derive(Serialize, Deserialize)]
pub(super) struct TemplateError {
    /// The file of the package that it is in.
    pub path: String,
    /// In the text as the engine read it.
    span: Option<Range<usize>>,
    fault: TemplateFault,
    message: String,
    cause: String,
}

#[derive(Serialize, Deserialize)]
enum TemplateFault {
    Syntax,
    Undefined,
    NoFile,
    Other,
}

impl TemplateError {
    /// `path` is the template that was run.
    pub fn new(mut error: &minijinja::Error, path: &str) -> Self {
        // An error in an included file is wrapped in one for each `include` on the way to it.
        while let Some(inner) = std::error::Error::source(error)
            .and_then(|inner| inner.downcast_ref::<minijinja::Error>())
            && inner.name().is_some()
        {
            error = inner;
        }
        Self {
            path: error.name().unwrap_or(path).to_owned(),
            span: error.range(),
            fault: match error.kind() {
                ErrorKind::SyntaxError | ErrorKind::BadEscape => TemplateFault::Syntax,
                ErrorKind::UndefinedError => TemplateFault::Undefined,
                ErrorKind::TemplateNotFound => TemplateFault::NoFile,
                _ => TemplateFault::Other,
            },
            message: error.kind().to_string(),
            cause: error.detail().unwrap_or("").to_owned(),
        }
    }

    pub fn in_file(self, file: &TextFile) -> Error {
        let span = self.span.clone().unwrap_or(0..0);
        let [start, end] =
            [span.start, span.end].map(|offset| template::original_offset(&file.text, offset));
        let error = file.error_at(start, &self.message).because(&self.cause);
        match (&self.fault, file.text.get(start..end)) {
            (TemplateFault::Syntax, _) => self.of_syntax(file, start),
            (TemplateFault::Undefined, Some(name)) => file
                .error_at(start, format!("`{name}` is undefined"))
                .hint(format!(
                    "set it under `[vars]` in `epm.toml` or `epm.local.toml`, or give it a `| default(…)`; if it is no variable, put it {RAW}"
                )),
            (TemplateFault::NoFile, _) => {
                error.hint("a template includes only files of its own package, by their paths from its root or from `./`")
            }
            _ => error.hint("correct the template at that line"),
        }
    }

    /// The engine may stumble many lines after text that opened a tag by accident, so this points at the opening.
    fn of_syntax(&self, file: &TextFile, offset: usize) -> Error {
        let holds_it = |span: &Range<usize>| {
            span.contains(&offset) || (span.end == file.text.len() && offset >= span.end)
        };
        let tags = template::tags(&file.text);
        let Some(tag) = tags
            .iter()
            .find(|tag| tag.kind != TagKind::ShellLength && holds_it(&tag.span))
        else {
            return file
                .error_at(offset, &self.message)
                .because(&self.cause)
                .hint(format!(
                    "correct the template, or put text that is no tag {RAW}"
                ));
        };
        let start = tag.span.start;
        let opening = &file.text[start..start + 2];
        let hint =
            format!("correct the tag, or if this `{opening}` is meant as text, put it {RAW}");
        let line = file.locate(offset).line;
        if line == file.locate(start).line {
            return file
                .error_at(offset, &self.message)
                .because(&self.cause)
                .hint(hint);
        }
        file.error_at(start, &self.message)
            .because(format!("{}, at line {line}", self.cause))
            .hint(hint)
    }
}

/// Warnings of comments that look like accidents: they start with no space, and swallow lines.
pub(super) fn doubtful_comments(file: &TextFile) -> Vec<String> {
    let mut warnings = Vec::new();
    for tag in template::tags(&file.text) {
        let inside = &file.text[tag.span.start + 2..tag.span.end];
        if tag.kind == TagKind::Comment
            && inside.contains('\n')
            && !inside.starts_with([' ', '\t', '\r', '\n', '-', '+', '#'])
        {
            let [first, last] =
                [tag.span.start, tag.span.end].map(|offset| file.locate(offset).line);
            warnings.push(format!(
                "`{{#` at {}:{first} starts a comment that runs to line {last}; put a space after it if you mean that, or else put it {RAW}",
                file.name
            ));
        }
    }
    warnings
}
