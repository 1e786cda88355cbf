//! One package's keys, checked against each other.

use super::schema::{Keys, Mode, Rule};
use super::{Patch, Request, Source};
use crate::document::Site;
use crate::model::error::listed;
use crate::model::{ArchiveUrl, GitUrl, Name, Reference, Result, Selection};

#[derive(Debug, Clone)]
pub struct Declaration {
    pub name: Name,
    pub site: Site,
    pub source: Source,
    pub request: Request,
    pub keys: Keys,
    pub patch: Option<Patch>,
}

impl Declaration {
    pub fn new(name: Name, keys: Keys, site: Site) -> Result<Self> {
        let invalid = |key: &str, why: String| {
            site.key(key)
                .error(why)
                .hint(format!("correct `{key}` of package `{name}`"))
        };
        let source = match at_most_one(
            &site,
            [("git", &keys.git), ("path", &keys.path), ("url", &keys.url)],
        )? {
            Some(("git", url)) => {
                Source::Git(GitUrl::parse(url).map_err(|why| invalid("git", why))?)
            }
            Some(("url", url)) => {
                Source::Url(ArchiveUrl::parse(url).map_err(|why| invalid("url", why))?)
            }
            Some((_, "")) => {
                return Err(invalid(
                    "path",
                    "`path` is empty; the project's own folder is \".\"".to_owned(),
                ));
            }
            Some((_, path)) => Source::Path(path.to_owned()),
            None => Source::Registry(None),
        };
        let requests = [
            ("version", &keys.version),
            ("tag", &keys.tag),
            ("branch", &keys.branch),
            ("rev", &keys.rev),
        ];
        let request = match (at_most_one(&site, requests)?, &source) {
            (None, _) => Request::Reference(Reference::Head),
            (Some((key, text)), Source::Git(_))
            | (Some((key @ "version", text)), Source::Registry(_)) => {
                Request::parse(key, text).map_err(|why| invalid(key, why))?
            }
            (Some((key, _)), _) => {
                return Err(site
                    .key(key)
                    .error(format!("`{key}` means nothing for this source"))
                    .hint("remove it, or use `git`"));
            }
        };
        check_when(&keys.when, &site)?;
        let for_agents = [
            ("only", !keys.only.is_empty()),
            ("skip", !keys.skip.is_empty()),
            ("rename", !keys.rename.is_empty()),
        ];
        let declaration = Self {
            name,
            site,
            source,
            request,
            keys,
            patch: None,
        };
        if let Some((key, _)) = for_agents
            .into_iter()
            .find(|(_, is_set)| *is_set && declaration.is_plain())
        {
            let error = declaration.site.key(key).error(format!(
                "`{key}` chooses components, but with `to` or `files` a package is plain files"
            ));
            return Err(
                error.hint("choose files with `include` and `exclude`, or place files beside components with `extra`")
            );
        }
        declaration
            .rules()
            .try_for_each(|(rule, site)| check_rule(rule, &site))?;
        Ok(declaration)
    }

    /// Whether `epm.toml` says where the files go, so that agent content is files like any other.
    pub fn is_plain(&self) -> bool {
        self.keys.to.is_some() || self.keys.files.is_some()
    }

    pub fn rules(&self) -> impl Iterator<Item = (&Rule, Site)> + Clone {
        let lists = [
            ("files", self.keys.files.as_deref().unwrap_or_default()),
            ("extra", &self.keys.extra),
        ];
        lists.into_iter().flat_map(move |(key, rules)| {
            rules
                .iter()
                .enumerate()
                .map(move |(index, rule)| (rule, self.site.key(key).key(index)))
        })
    }

    pub fn selection(&self) -> Selection {
        Selection {
            subdir: self.keys.subdir.clone(),
            include: self.keys.include.clone(),
            exclude: self.keys.exclude.clone(),
        }
    }
}

fn at_most_one<'a, const N: usize>(
    site: &Site,
    keys: [(&'a str, &'a Option<String>); N],
) -> Result<Option<(&'a str, &'a str)>> {
    let mut given = keys
        .into_iter()
        .filter_map(|(key, value)| Some((key, value.as_deref()?)));
    match (given.next(), given.next()) {
        (Some((first, _)), Some((second, _))) => Err(site
            .key(second)
            .error(format!("`{first}` and `{second}` exclude each other"))
            .hint("keep one of them")),
        (one, _) => Ok(one),
    }
}

fn check_when(when: &super::When, site: &Site) -> Result<()> {
    let refuse = |(key, word, known): (_, _, &[&str])| {
        Err(site
            .key("when")
            .key(key)
            .error(format!("unknown {key} `{word}`"))
            .hint(format!("write one of {}", listed(known))))
    };
    when.unknown().map_or(Ok(()), refuse)
}

fn check_rule(rule: &Rule, site: &Site) -> Result<()> {
    let needless = |key: &str, why: &str| {
        Err(site
            .key(key)
            .error(why)
            .hint(format!("remove `{key}`, or change `mode`")))
    };
    if rule.comment.is_some() && rule.mode != Mode::Block {
        return needless("comment", "only a block has a `comment`");
    }
    if rule.permissions.is_some() && rule.mode == Mode::Link {
        return needless("permissions", "a link has no `permissions` of its own");
    }
    check_when(&rule.when, site)
}
