//! The links in a component's text that may lead out of its folder.

use std::sync::LazyLock;

use regex_lite::Regex;

/// The target of a link, or the path of a Markdown file in backticks, that starts by going up.
pub static UPWARD_LINK: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"\]\((\.\./[^\s)#]+)|`(\.\./[^\s`]+\.md)`").expect("the pattern is a constant")
});
