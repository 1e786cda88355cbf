//! The files of a release, one for each platform: as `epm.toml` names them, and as `eps.lock` pins them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use super::values::TextOrTable;
use super::when::{ARCHES, SYSTEMS, canonical};
use crate::document::Site;
use crate::model::error::listed;
use crate::model::text::redact;
use crate::model::{ArchiveUrl, Error, GitUrl, Hash, Result, Sha256};
use crate::sys::env::{ARCH, OS};

/// What a tag or a file's name may hold, and the path of a URL may not.
const UNFIT_FOR_URLS: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'`');

/// A system and an architecture, as in `linux-x86_64`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Platform(String);

impl Platform {
    pub fn of_this_machine() -> Self {
        Self(format!("{OS}-{ARCH}"))
    }

    /// It takes the words that `when` takes for `os` and `arch`.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (os, arch) = text.split_once('-')?;
        let (os, arch) = (canonical(os), canonical(arch));
        (SYSTEMS.contains(&os) && ARCHES.contains(&arch)).then(|| Self(format!("{os}-{arch}")))
    }
}

impl Display for Platform {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "AssetKeys")]
pub struct AssetKeys {
    /// The name of a file of the release, or a whole URL. It may hold `{version}` and `{tag}`.
    url: String,
    /// The SHA-256 that upstream has published for the file.
    #[serde(
        default,
        skip_serializing_if = "Option::is_none",
        deserialize_with = "published_sha256"
    )]
    #[schemars(with = "Option<String>")]
    sha256: Option<Sha256>,
}

/// An asset's keys, or only its `url`.
#[derive(Debug, Clone, Serialize)]
pub struct AssetEntry(AssetKeys);

impl<'de> Deserialize<'de> for AssetEntry {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let visitor = TextOrTable {
            expecting: "a file's name, a URL, or a table with `url` and `sha256`",
            of_text: |url| AssetKeys { url, sha256: None },
        };
        from.deserialize_any(visitor).map(Self)
    }
}

impl JsonSchema for AssetEntry {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Asset".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "anyOf": [{ "type": "string" }, generator.subschema_for::<AssetKeys>()] })
    }
}

/// A release's page may put `sha256:` before the digits.
pub(super) fn published_sha256<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<Option<Sha256>, D::Error> {
    let text = String::deserialize(from)?;
    let digits = text.strip_prefix("sha256:").unwrap_or(&text);
    digits.parse().map(Some).map_err(serde::de::Error::custom)
}

/// Where one platform's file is, in any release.
#[derive(Clone, PartialEq)]
pub struct Asset {
    /// A whole URL with its credentials, in which `{version}` and `{tag}` are still to be filled in.
    template: String,
    pub sha256: Option<Sha256>,
}

impl Asset {
    fn new(keys: &AssetKeys, repo: &GitUrl) -> Result<Self, String> {
        let name = &keys.url;
        if name.is_empty() {
            return Err("the asset has no name".to_owned());
        }
        if name
            .replace("{version}", "")
            .replace("{tag}", "")
            .contains(['{', '}'])
        {
            return Err(format!(
                "`{}` may hold only `{{version}}` and `{{tag}}` in braces",
                redact(name)
            ));
        }
        let template = if name.contains("://") {
            name.clone()
        } else {
            let releases = releases_of(repo).ok_or_else(|| {
                format!(
                    "`{repo}` is on no server that has releases, so an asset must be a whole URL"
                )
            })?;
            format!(
                "{releases}{{tag}}/{}",
                utf8_percent_encode(name, UNFIT_FOR_URLS)
            )
        };
        let asset = Self {
            template,
            sha256: keys.sha256,
        };
        asset.url_at("v1.0.0", "")?;
        Ok(asset)
    }

    /// Its address in the release of `tag`, which is of the family that starts with `prefix`.
    pub fn url_at(&self, tag: &str, prefix: &str) -> Result<ArchiveUrl, String> {
        let encode = |text: &str| utf8_percent_encode(text, UNFIT_FOR_URLS).to_string();
        let mut url = self.template.clone();
        if url.contains("{version}") {
            let bare = tag.strip_prefix(prefix).unwrap_or(tag);
            let version = version_in(bare).ok_or_else(|| {
                format!("the tag `{tag}` has no number to stand for `{{version}}`")
            })?;
            url = url.replace("{version}", &encode(&version));
        }
        ArchiveUrl::parse(&url.replace("{tag}", &encode(tag)))
    }
}

impl Display for Asset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&redact(&self.template))
    }
}

impl fmt::Debug for Asset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

/// Checks the table `assets`, which is at `site`.
pub(super) fn parse(
    written: &BTreeMap<String, AssetEntry>,
    repo: &GitUrl,
    site: &Site,
) -> Result<BTreeMap<Platform, Asset>> {
    if written.is_empty() {
        return Err(site.error("`assets` lists no platform").hint(format!(
            "add one, as in `{} = \"tool-{{version}}.tar.gz\"`",
            Platform::of_this_machine()
        )));
    }
    let mut assets = BTreeMap::new();
    for (key, AssetEntry(keys)) in written {
        let site = site.key(key);
        let Some(platform) = Platform::parse(key) else {
            return Err(site
                .error(format!("unknown platform `{key}`"))
                .because(format!("the systems are {}", listed(SYSTEMS)))
                .because(format!("the architectures are {}", listed(ARCHES)))
                .hint(
                    "write a system and an architecture, as in `linux-x86_64` or `macos-aarch64`",
                ));
        };
        let asset = Asset::new(keys, repo).map_err(|why| {
            site.error(why)
                .hint(format!("correct the asset of `{key}`"))
        })?;
        if assets.insert(platform.clone(), asset).is_some() {
            return Err(site
                .error(format!("`{platform}` is listed twice"))
                .hint("keep one of its spellings"));
        }
    }
    Ok(assets)
}

/// The address below which GitHub keeps each tag's files, as do the servers that follow it.
fn releases_of(repo: &GitUrl) -> Option<String> {
    if repo.is_local() {
        return None;
    }
    let address = repo.with_credentials().trim_end_matches('/');
    let address = address.strip_suffix(".git").unwrap_or(address);
    let (login, path) = match address.split_once("://") {
        Some(("http" | "https", _)) => return Some(format!("{address}/releases/download/")),
        Some((_, rest)) => rest.split_once('/')?,
        None => address.split_once(':')?,
    };
    // The user and the port are those of ssh, and not of the web server.
    let host = login.rsplit_once('@').map_or(login, |(_, host)| host);
    let host = host.split_once(':').map_or(host, |(host, _)| host);
    Some(format!(
        "https://{host}/{}/releases/download/",
        path.trim_start_matches('/')
    ))
}

/// A tag from its number on, as the names of files spell it: `1.7` for `jq-1.7`, and `8.5.0` for `curl-8_5_0`.
fn version_in(tag: &str) -> Option<String> {
    let mut digits = tag
        .match_indices(|c: char| c.is_ascii_digit())
        .map(|(at, _)| at);
    let first = digits.clone().next()?;
    // The digit in a name such as `k9s` starts no version.
    let starts_word = |at: &usize| {
        !tag[..*at]
            .trim_end_matches(['v', 'V'])
            .ends_with(|c: char| c.is_ascii_alphanumeric() || c == '.')
    };
    Some(tag[digits.find(starts_word).unwrap_or(first)..].replace('_', "."))
}

/// One platform's file in one release.
#[derive(Debug, Clone, PartialEq)]
pub struct LockedAsset {
    /// Without credentials.
    pub url: ArchiveUrl,
    /// The declared one, which the download was found to have.
    pub sha256: Option<Sha256>,
    pub checksum: Hash,
}

pub type LockedAssets = BTreeMap<Platform, LockedAsset>;

impl LockedAsset {
    pub fn is_at(&self, url: &ArchiveUrl) -> bool {
        self.url == url.without_credentials()
    }
}

/// The servers of the assets that are no files of the repo's own releases.
pub(super) fn other_servers(repo: &GitUrl, assets: &LockedAssets) -> BTreeSet<String> {
    let releases = releases_of(repo).map(|address| redact(&address));
    let mut servers = BTreeSet::new();
    for asset in assets.values() {
        let url = asset.url.to_string();
        if !releases
            .as_ref()
            .is_some_and(|releases| url.starts_with(releases))
        {
            servers.insert(Vec::from_iter(url.split('/').take(3)).join("/"));
        }
    }
    servers
}

/// The platforms whose assets have other bytes at the same address.
pub fn swapped<'a>(old: &LockedAssets, new: &'a LockedAssets) -> Vec<&'a Platform> {
    let is_swapped = |asset: &LockedAsset| {
        old.values()
            .any(|old| old.url == asset.url && old.checksum != asset.checksum)
    };
    new.iter()
        .filter(|(_, asset)| is_swapped(asset))
        .map(|(platform, _)| platform)
        .collect()
}

/// The error for a machine that has no asset.
pub(super) fn unlisted<'a>(
    site: &Site,
    name: &dyn Display,
    known: impl IntoIterator<Item = &'a Platform>,
) -> Error {
    let platform = Platform::of_this_machine();
    site.error(format!(
        "`{name}` has no asset for this platform, `{platform}`"
    ))
    .because(format!("it has assets for {}", listed(known)))
    .hint(format!(
        "add `{platform}` to its `assets`, or leave the package out here with `when`"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(repo: &str, asset: &str, tag: &str) -> Result<String, String> {
        let keys = AssetKeys {
            url: asset.to_owned(),
            sha256: None,
        };
        Ok(Asset::new(&keys, &GitUrl::parse(repo)?)?
            .url_at(tag, "")?
            .to_string())
    }

    #[test]
    fn a_name_is_a_file_of_the_tags_release_however_the_repo_is_reached() {
        for repo in [
            "gh:o/r",
            "https://github.com/o/r.git/",
            "git@github.com:o/r.git",
            "ssh://git@github.com:22/o/r",
        ] {
            assert_eq!(
                url(repo, "r {version}.zip", "v1.2").unwrap(),
                "https://github.com/o/r/releases/download/v1.2/r%201.2.zip"
            );
        }
    }

    #[test]
    fn a_repo_on_this_machine_needs_whole_urls() {
        assert!(
            url("../r", "r.zip", "v1")
                .unwrap_err()
                .contains("whole URL")
        );
        assert_eq!(
            url("../r", "https://h/{tag}/r.zip", "a#1").unwrap(),
            "https://h/a%231/r.zip"
        );
    }

    #[test]
    fn the_version_is_spelt_as_in_the_tag() {
        for (tag, version) in [
            ("14.1.0", "14.1.0"),
            ("v1.2", "1.2"),
            ("jq-1.7", "1.7"),
            ("curl-8_5_0", "8.5.0"),
            ("k9s/v0.3.1-rc.1", "0.3.1-rc.1"),
            ("go1.21.0", "1.21.0"),
            ("2025.02.03", "2025.02.03"),
        ] {
            assert_eq!(version_in(tag).unwrap(), version);
        }
        assert_eq!(version_in("nightly"), None);
    }

    #[test]
    fn a_platform_takes_the_spellings_of_when() {
        assert_eq!(
            Platform::parse("darwin-arm64"),
            Platform::parse("macos-aarch64")
        );
        for text in ["linux", "x86_64-linux", "linux-x86_64-musl", ""] {
            assert_eq!(Platform::parse(text), None, "{text}");
        }
    }
}
