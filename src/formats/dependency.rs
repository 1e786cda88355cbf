//! What a package needs of other packages. It can name a source and a version, and never a destination.

use super::node::Node;
use crate::document::Site;
use crate::model::{Name, Result, TreePath};
use crate::project::{Format, Request};

#[derive(Debug, Clone)]
pub struct Dependency {
    pub name: Name,
    /// Another name by which a local copy of it may be declared.
    pub alias: Option<Name>,
    pub site: Site,
    pub origin: DependencySource,
    /// With none, any version will do.
    pub request: Option<Request>,
    pub subdir: TreePath,
    /// The components to take; with none, all.
    pub only: Vec<String>,
    /// The one file of `subdir` to take, which is in APM's format.
    pub file: Option<String>,
    /// What it is read as; with none, that is detected.
    pub format: Option<Format>,
    pub is_dev: bool,
    /// The systems that need it; with none, all.
    pub os: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum DependencySource {
    Registry,
    /// A registry that epm cannot read, by name.
    Foreign(&'static str),
    Git(String),
    Url(String),
    /// A folder of the same source, from the package's own.
    Beside(String),
}

impl Dependency {
    pub(super) fn new(name: &str, node: &Node, origin: DependencySource) -> Result<Self> {
        let name = Name::coerce(name).map_err(|why| node.error(why))?;
        Ok(Self {
            name,
            alias: None,
            site: node.site.clone(),
            origin,
            request: None,
            subdir: TreePath::default(),
            only: Vec::new(),
            file: None,
            format: None,
            is_dev: false,
            os: Vec::new(),
        })
    }

    /// Sets the request from the `#ref` of its git URL, or else from `reference`. That is a commit id, a range of
    /// versions, or the name of a tag or a branch.
    pub(super) fn at_ref(mut self, mut reference: Option<String>, node: &Node) -> Result<Self> {
        if let DependencySource::Git(url) = &mut self.origin
            && let Some((bare, rest)) = url.clone().split_once('#')
        {
            (*url, reference) = (bare.to_owned(), Some(rest.to_owned()));
        }
        let Some(text) = reference.filter(|text| !text.is_empty()) else {
            return Ok(self);
        };
        let is_id = text.len() >= 7 && text.chars().all(|c| c.is_ascii_hexdigit());
        let key = if is_id {
            "rev"
        } else if text.starts_with(['^', '~', '>', '<', '=']) {
            "version"
        } else {
            "ref"
        };
        self.request = Some(Request::parse(key, &text).map_err(|why| node.error(why))?);
        Ok(self)
    }
}

/// The last part of a path or an address, as a name.
pub(super) fn last_part(text: &str) -> &str {
    let path = text
        .split_once('#')
        .map_or(text, |(path, _)| path)
        .trim_end_matches('/')
        .trim_end_matches(".git");
    path.rsplit(['/', ':']).next().unwrap_or(path)
}
