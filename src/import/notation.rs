//! How the importers write a glob, an address, a word for the shell and a name.

use crate::model::{GitUrl, Name, TreePath};

/// The glob that matches just this path.
pub(super) fn glob_of(path: &TreePath) -> String {
    let mut glob = "/".to_owned();
    for letter in path.as_str().chars() {
        if "*?[]{}\\".contains(letter) {
            glob.push('\\');
        }
        glob.push(letter);
    }
    glob
}

/// An address without its credentials, which do not belong in `epm.toml`, and as `gh:owner/repo` if it can be.
pub(super) fn short_address(url: &GitUrl) -> String {
    match url
        .as_str()
        .strip_prefix("https://github.com/")
        .map(|path| path.trim_end_matches('/'))
    {
        Some(path) if path.matches('/').count() == 1 => {
            format!("gh:{}", path.strip_suffix(".git").unwrap_or(path))
        }
        _ => url.to_string(),
    }
}

/// A path or a name as one word of a hook's command.
pub(super) fn shell_word(path: &str) -> String {
    shlex::try_quote(path)
        .expect("a path holds no NUL")
        .into_owned()
}

/// The nearest name that a package or a group can have; `fallback` if nothing of the text would be left.
pub(super) fn name_or(text: &str, fallback: &str) -> String {
    Name::coerce(text).map_or_else(|_| fallback.to_owned(), |name| name.to_string())
}

/// `stem`, or else the first of `stem-2`, `stem-3` and so on that is not taken.
pub(super) fn first_free(stem: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let (mut name, mut number) = (stem.to_owned(), 1);
    while is_taken(&name) {
        number += 1;
        name = format!("{stem}-{number}");
    }
    name
}
