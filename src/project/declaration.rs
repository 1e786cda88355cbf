//! One package's keys, checked against each other.

use std::collections::BTreeMap;

use super::assets::{self, Asset, Platform};
use super::schema::{Mode, PackageKeys, Rule};
use super::{Format, Locked, Patch, Request, Source, source};
use crate::document::Site;

use crate::model::{ArchiveUrl, Error, Name, Parts, Result, Selection};

#[derive(Debug, Clone)]
pub struct Declaration {
    pub name: Name,
    pub site: Site,
    pub source: Source,
    pub request: Request,
    /// With none, it is detected.
    pub format: Option<Format>,
    pub keys: PackageKeys,
    /// Empty unless the source is [`Source::Assets`].
    pub assets: BTreeMap<Platform, Asset>,
    pub patch: Option<Patch>,
}

impl Declaration {
    pub fn new(name: Name, keys: PackageKeys, site: Site, formats: &[Format]) -> Result<Self> {
        let format = format(&keys, formats, &site)?;
        let source = source(&name, &keys, &site)?;
        let request = request(&name, &keys, &source, &site)?;
        let request = with_tag_prefix(request, &keys, &site)?;
        if keys.gitignore && keys.path.is_none() {
            return Err(site
                .key("gitignore")
                .error("`gitignore` means nothing for this source")
                .hint("remove it, or use `path`"));
        }
        check_download_keys(&keys, format, &site)?;
        let assets = match (&keys.assets, &source) {
            (Some(written), Source::Assets(repo)) => {
                assets::parse(written, repo, &site.key("assets"))?
            }
            _ => BTreeMap::new(),
        };
        keys.when.check(&site.key("when"))?;
        let declaration = Self {
            name,
            site,
            source,
            request,
            format,
            keys,
            assets,
            patch: None,
        };
        declaration.check_component_keys()?;
        for (rule, site) in declaration.rules() {
            check_rule(rule, &site)?;
            super::secrets::check_rule(rule, &site)?;
        }
        Ok(declaration)
    }

    fn check_component_keys(&self) -> Result<()> {
        let keys = &self.keys;
        for (key, count) in [
            ("only", keys.only.len()),
            ("skip", keys.skip.len()),
            ("rename", keys.rename.len()),
        ] {
            if count > 0 && self.is_plain() {
                let hint = "choose files with `include` and `exclude`, or place files beside components with `extra`";
                let message = format!(
                    "`{key}` chooses components, but with `to` or `files` a package is plain files"
                );
                return Err(self.site.key(key).error(message).hint(hint));
            }
        }
        Ok(())
    }

    /// Whether `epm.toml` says where the files go, so that agent content is files like any other.
    pub fn is_plain(&self) -> bool {
        self.keys.to.is_some() || self.keys.files.is_some()
    }

    /// Whether it names the part of its source that it takes.
    pub fn takes_a_part(&self) -> bool {
        !self.keys.subdir.is_root() || !self.keys.include.is_empty() || !self.keys.only.is_empty()
    }

    /// Whether it is itself declared for AI tools, and so is meant to have components.
    pub fn names_targets(&self) -> bool {
        !self.is_plain()
            && self
                .keys
                .targets
                .as_ref()
                .is_some_and(|tools| !tools.is_empty())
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

    /// What the rules take from the package, on any machine.
    pub fn named_by_rules(&self) -> Parts {
        self.rules()
            .filter_map(|(rule, _)| rule.from.clone())
            .collect()
    }

    /// Fails if the package has assets, and none for this machine.
    pub fn check_has_asset(&self) -> Result<()> {
        if self.assets.is_empty() || self.assets.contains_key(&Platform::of_this_machine()) {
            return Ok(());
        }
        Err(assets::unlisted(
            &self.site.key("assets"),
            &self.name,
            self.assets.keys(),
        ))
    }

    /// Where one of its assets is in the release of `tag`.
    pub fn asset_url(&self, asset: &Asset, tag: &str) -> Result<ArchiveUrl> {
        asset
            .url_at(tag, self.request.tag_prefix())
            .map_err(|why| invalid(&self.name, &self.site, "assets", why))
    }

    /// Whether the downloads that are locked are those that `assets` and `sha256` ask for.
    pub fn has_downloads_of(&self, locked: &Locked) -> bool {
        match locked {
            Locked::Archive { sha256, .. } => *sha256 == self.keys.sha256,
            Locked::Assets { tag, assets, .. } => {
                assets.keys().eq(self.assets.keys())
                    && assets
                        .values()
                        .zip(self.assets.values())
                        .all(|(locked, declared)| {
                            locked.sha256 == declared.sha256
                                && self
                                    .asset_url(declared, tag)
                                    .is_ok_and(|url| locked.is_at(&url))
                        })
            }
            _ => self.assets.is_empty() && self.keys.sha256.is_none(),
        }
    }

    pub fn selection(&self) -> Selection {
        Selection {
            subdir: self.keys.subdir.clone(),
            include: self.keys.include.clone(),
            exclude: self.keys.exclude.clone(),
            stays_packed: self.keys.unpack == Some(false),
            keeps_licenses: self.keys.licenses == Some(true)
                && !(self.keys.subdir.is_root() && self.keys.include.is_empty()),
        }
    }
}

fn check_download_keys(keys: &PackageKeys, format: Option<Format>, site: &Site) -> Result<()> {
    let needless = |key: &str, hint: &str| {
        Err(site
            .key(key)
            .error(format!("`{key}` means nothing for this source"))
            .hint(hint))
    };
    let has_assets = keys.assets.is_some();
    if has_assets && keys.git.is_none() {
        return needless(
            "assets",
            "set `git` to the repo whose tags name the releases",
        );
    }
    if keys.unpack.is_some() && keys.url.is_none() && !has_assets {
        return needless("unpack", "remove it, or use `url`");
    }
    if keys.sha256.is_some() && keys.url.is_none() {
        return needless(
            "sha256",
            "remove it, or use `url`; an asset takes its own, as `{ url = \"…\", sha256 = \"…\" }`",
        );
    }
    if has_assets && (keys.branch.is_some() || keys.rev.is_some()) {
        let key = if keys.branch.is_some() {
            "branch"
        } else {
            "rev"
        };
        return needless(
            key,
            "assets belong to a release; choose one with `version` or `tag`",
        );
    }
    if has_assets && format.is_some_and(|format| format != Format::PLAIN) {
        return needless("format", "remove it, since assets are plain files");
    }
    Ok(())
}

fn at_most_one<'a>(
    site: &Site,
    keys: impl IntoIterator<Item = (&'a str, &'a Option<String>)>,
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

fn format(keys: &PackageKeys, known: &[Format], site: &Site) -> Result<Option<Format>> {
    let Some(name) = &keys.format else {
        return Ok(None);
    };
    let format =
        Format::named(&name.0, known).map_err(|why| site.key("format").toml_value_error(why))?;
    Ok(Some(format))
}

fn source(name: &Name, keys: &PackageKeys, site: &Site) -> Result<Source> {
    let written = source::KEYS
        .iter()
        .map(|(key, value, _)| (*key, value(keys)));
    let Some((key, text)) = at_most_one(site, written)? else {
        return Ok(Source::Registry(None));
    };
    match Source::of_key(key, text).expect("the key is from that list") {
        Ok(Source::Git(url)) if keys.assets.is_some() => Ok(Source::Assets(url)),
        parsed => parsed.map_err(|why| invalid(name, site, key, why)),
    }
}

fn request(name: &Name, keys: &PackageKeys, source: &Source, site: &Site) -> Result<Request> {
    let requests = [
        ("version", &keys.version),
        ("tag", &keys.tag),
        ("branch", &keys.branch),
        ("rev", &keys.rev),
    ];
    let Some((key, text)) = at_most_one(site, requests)? else {
        return Ok(Request::DEFAULT);
    };
    if !source.has_releases() || (source.is_registry() && key != "version") {
        return Err(site
            .key(key)
            .error(format!("`{key}` means nothing for this source"))
            .hint("remove it, or use `git`"));
    }
    Request::parse(key, text).map_err(|why| invalid(name, site, key, why))
}

fn with_tag_prefix(request: Request, keys: &PackageKeys, site: &Site) -> Result<Request> {
    match &keys.tag_prefix {
        None => Ok(request),
        Some(prefix) if keys.git.is_some() && request.is_version() => {
            Ok(request.with_tag_prefix(prefix))
        }
        Some(_) => Err(site
            .key("tag_prefix")
            .error("`tag_prefix` needs `git` and `version`")
            .hint("remove it, or choose among those tags with a `version` such as \"*\"")),
    }
}

fn invalid(name: &Name, site: &Site, key: &str, why: String) -> Error {
    site.key(key)
        .error(why)
        .hint(format!("correct `{key}` of package `{name}`"))
}

fn check_rule(rule: &Rule, site: &Site) -> Result<()> {
    let needless = |key: &str, why: &str| {
        Err(site
            .key(key)
            .error(why)
            .hint(format!("remove `{key}`, or change `mode`")))
    };
    match (rule.mode, &rule.from, rule.permissions) {
        (Mode::Folder, Some(_), _) => {
            return needless(
                "from",
                "a rule that makes a folder takes nothing from the package",
            );
        }
        (Mode::Folder, None, Some(permissions)) if permissions.0 & 0o700 != 0o700 => {
            return Err(site
                .key("permissions")
                .error("a folder's owner must be able to read, write and enter it")
                .hint("write a mode such as \"700\" or \"755\""));
        }
        (Mode::Folder, None, _) | (_, Some(_), _) => {}
        (_, None, _) => {
            return Err(site
                .error("the rule has no `from`")
                .hint("name a file or a folder of the package, or make an empty folder with `mode = \"folder\"`"));
        }
    }
    if rule.comment.is_some() && rule.mode != Mode::Block {
        return needless("comment", "only a block has a `comment`");
    }
    if rule.permissions.is_some() && rule.mode.is_link() {
        return needless("permissions", "a link has no `permissions` of its own");
    }
    rule.when.check(&site.key("when"))
}
