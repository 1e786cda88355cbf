//! `init NAME`, `check` and `publish`.

use camino::{Utf8Path, Utf8PathBuf};

use super::Launch;
use crate::document::TextFile;
use crate::formats::check::{self, check_name};
use crate::formats::{Files, eps};
use crate::model::path::tidy;
use crate::model::{Error, GitUrl, Name, Result, Selection};
use crate::report::findings::Findings;
use crate::source::folder::Folder;
use crate::source::registry::{Submission, Version, already_published};
use crate::source::{Git, GitRepo};
use crate::sys::fs::{self, Bits, Flush};

const PLATFORMS: [&str; 4] = [
    "aarch64-apple-darwin",
    "x86_64-apple-darwin",
    "aarch64-unknown-linux-gnu",
    "x86_64-unknown-linux-gnu",
];
const RUN: &str = "#!/usr/bin/env bash\nset -euo pipefail\n\n# TODO: start the package here.\n";

/// Makes the folder of a new EPS, and gives its path.
pub fn init(
    launch: &Launch,
    name: &str,
    description: Option<&str>,
    has_git: bool,
) -> Result<Utf8PathBuf> {
    check_name(name).map_err(|why| Error::new(why).hint("choose a name such as `my_package`"))?;
    let network = launch.network(&launch.env.cwd);
    let (folder, git) = (launch.env.cwd.join(name), network.git());
    if folder.symlink_metadata().is_ok() {
        return Err(Error::new(format!("`{folder}` already exists")).hint("choose another name"));
    }
    let setting = |key| git.local(&launch.env.cwd, &["config", "--get", key]).ok();
    let author: Vec<String> = setting("user.name")
        .into_iter()
        .chain(setting("user.email").map(|email| format!("<{email}>")))
        .collect();
    let authors = Vec::from_iter((!author.is_empty()).then(|| author.join(" ")));
    let description = description
        .filter(|text| !text.trim().is_empty())
        .unwrap_or("A short description of this package");
    let manifest = toml::toml! {
        [package]
        name = name
        version = "0.1.0"
        description = description
        authors = authors
        license = "MIT"
        platform = (PLATFORMS.to_vec())

        [eps]
        customization_guide = "CUSTOMIZE.md"
    };
    let guide = format!(
        "# {name} — Customization Guide\n\n{description}\n\n## Ports\n\nA port is a place where this package is meant to be changed.\n\n### `PORT_NAME`\n\n\
         **What it does:** TODO\n\n**How to customize:** TODO\n\n## Getting Started\n\nRun `./run.sh`.\n"
    );
    fs_err::create_dir(&folder)?;
    let fill = || {
        for (file, text, bits) in [
            (eps::MANIFEST, &*manifest.to_string(), Bits::Masked(0o644)),
            ("CUSTOMIZE.md", &guide, Bits::Masked(0o644)),
            ("run.sh", RUN, Bits::Exact(0o755)),
        ] {
            fs::create(&folder.join(file), text.as_bytes(), bits, Flush::No)?;
        }
        has_git
            .then(|| {
                git.local(&folder, &["init", "--quiet"])
                    .map_err(|error| error.hint("pass `--no-git` to go without"))
            })
            .transpose()
    };
    fill().inspect_err(|_: &Error| drop(fs::remove(&folder)))?;
    Ok(folder)
}

pub fn check(launch: &Launch, folder: &Utf8Path) -> Result<Findings> {
    let path = launch
        .env
        .cwd
        .join(folder)
        .canonicalize_utf8()
        .map_err(|error| {
            Error::new(format!("cannot read `{folder}`"))
                .because(error)
                .hint("name the folder of a package")
        })?;
    if !path.is_dir() {
        return Err(Error::new(format!("`{folder}` is a file"))
            .hint("name the folder of the package that it is in"));
    }
    let name = Name::coerce(path.file_name().unwrap_or_default())
        .or_else(|_| "package".parse())
        .map_err(Error::new)?;
    let selection = Selection {
        exclude: ["/target/", "node_modules/", "/eps_packages/"]
            .map(String::from)
            .into(),
        ..Selection::default()
    };
    let (tree, cache) = (
        Folder {
            path: path.clone(),
            selection,
            skip: Default::default(),
        }
        .read()?,
        launch.cache(),
    );
    let beside = |file: &str| TextFile::read(&path.join(file), file).ok().flatten();
    let findings = check::check(&Files {
        name: &name,
        folder: folder.as_str(),
        tree: &tree,
        cache: &cache,
        beside: &beside,
        features: &[],
    });
    if findings.formats.is_empty() {
        return Err(Error::new(format!(
            "`{path}` has no manifest that epm knows, and no skills"
        ))
        .hint("`epm init NAME` starts a package"));
    }
    Ok(Findings::new(
        findings.formats,
        &findings.errors,
        &findings.warnings,
    ))
}

/// Gives what was published, in words.
pub fn publish(
    launch: &Launch,
    folder: &Utf8Path,
    token: Option<&str>,
    is_dry_run: bool,
) -> Result<String> {
    let path = launch.env.cwd.join(folder);
    let manifest = TextFile::read(&path.join(eps::MANIFEST), eps::MANIFEST)?.ok_or_else(|| {
        Error::new(format!("`{path}` has no `eps.toml`"))
            .hint("only an EPS can be published; `epm init NAME` starts one")
    })?;
    let findings = check(launch, folder)?;
    findings
        .warnings()
        .for_each(|warning| launch.ui.warn(&warning));
    Error::all(
        findings
            .failures()
            .map(|error| error.hint("correct this, then commit, tag and push")),
    )?;

    eps::check_whole(&manifest)?;
    let (mut entry, version, system_dependencies) = eps::describe(&manifest)?;
    let (cache, network) = (launch.cache(), launch.network(&path));
    let commit = tagged_head(&network.git(), &path, &version)?;
    let origin = || {
        network
            .git()
            .local(&path, &["config", "--get", "remote.origin.url"])
            .ok()
    };
    let address = entry
        .repository
        .clone()
        .filter(|url| !url.is_empty())
        .or_else(origin);
    let address = address
        .ok_or_else(|| {
            Error::new(
                "the package has no `repository`, and the repo no `origin`, to be fetched from",
            )
        })
        .map_err(|error| error.hint("set `repository` in `eps.toml`, and push there"))?;
    let mut url = GitUrl::parse(&address).map_err(Error::new)?;
    if url.is_local() && !address.starts_with("file:") {
        url = GitUrl::parse(&tidy(&path.join(address))).map_err(Error::new)?;
    }
    if GitRepo::new(&cache, &network, &url)
        .refs()?
        .tags
        .get(&format!("v{version}"))
        .is_none_or(|pushed| pushed.hex() != commit)
    {
        return Err(Error::new(format!(
            "the tag `v{version}` is not pushed to `{url}`, or is another commit there"
        ))
        .hint(format!("run `git push origin v{version}`")));
    }
    entry.repository = Some(url.to_string());
    let version = Version {
        version,
        git_url: url.to_string(),
        commit_sha: commit,
        yanked: false,
    };
    let submission = Submission {
        entry,
        version,
        manifest: manifest.bytes(),
        system_dependencies,
    };
    let what = format!(
        "{} {} ({:.7})",
        submission.entry.name, submission.version.version, submission.version.commit_sha
    );
    launch.with_registry(|registry| {
        if !is_dry_run {
            let token = token
                .or(launch.env.var("EPM_PUBLISH_TOKEN"))
                .filter(|token| !token.is_empty());
            return registry
                .publish(&submission, token)
                .map(|()| format!("Published {what} to {}.", registry.address));
        }
        match registry.find(&submission.entry.name.parse().map_err(Error::new)?) {
            Ok(Some(entry)) if entry.has(&submission.version) => {
                return Err(already_published(&submission));
            }
            Ok(_) => {}
            Err(error) => launch
                .ui
                .warn(&format!("cannot tell whether the version is new: {error}")),
        }
        Ok(format!(
            "Would publish {what} from {url} to {}.",
            registry.address
        ))
    })
}

/// The commit, if the tree is clean and the version's tag is on it.
fn tagged_head(git: &Git, path: &Utf8Path, version: &str) -> Result<String> {
    if !git
        .local(path, &["rev-parse", "--show-prefix"])
        .is_ok_and(|prefix| prefix.is_empty())
    {
        return Err(
            Error::new(format!("`{path}` is not the root of a git repo"))
                .hint("an EPS is a whole repo; run `git init` there"),
        );
    }
    let status = git.local(path, &["status", "--porcelain", "--untracked-files=normal"])?;
    if !status.is_empty() {
        return Err(
            Error::new("the working tree is not clean: it has uncommitted changes")
                .because(status)
                .hint("commit them, or add them to `.gitignore`"),
        );
    }
    let commit = git.local(path, &["rev-parse", "HEAD"])?;
    match git.local(
        path,
        &[
            "rev-parse",
            "--verify",
            &format!("refs/tags/v{version}^{{commit}}"),
        ],
    ) {
        Ok(tagged) if tagged == commit => Ok(commit),
        Ok(_) => Err(Error::new(format!("the tag `v{version}` is not at HEAD"))
            .hint("raise `version` and tag again, or check the tag out")),
        Err(_) => Err(
            Error::new(format!("there is no tag `v{version}`")).hint(format!(
                "run `git tag v{version} && git push origin v{version}`"
            )),
        ),
    }
}
