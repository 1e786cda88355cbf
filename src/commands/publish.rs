//! `publish`.

use camino::{Utf8Path, Utf8PathBuf};
use clap::Args;

use super::output::{Exit, Output};
use crate::context::Context;
use crate::document::TextFile;
use crate::formats::eps;
use crate::model::path::tidy;
use crate::model::{Error, GitUrl, Result};
use crate::source::registry::{RegistryVersion, Submission, already_published};
use crate::source::{Git, GitRepo};
use crate::sys::links;

/// Add the tagged version of a package to the registry
#[derive(Args)]
#[command(
    after_help = "Examples:\n  epm publish --dry-run\n  git tag v0.1.0 && git push origin v0.1.0 && epm publish"
)]
pub struct PublishArgs {
    /// The package's folder
    #[arg(default_value = ".")]
    dir: Utf8PathBuf,

    /// The HTTP registry's token; by default, $EPM_PUBLISH_TOKEN
    #[arg(long)]
    token: Option<String>,
}

impl PublishArgs {
    pub fn run(self, cx: &Context, out: &Output) -> Result<Exit> {
        let submission = submission(cx, &self.dir)?;
        let (name, version) = (&submission.entry.name, &submission.version);
        let what = format!("{name} {} ({:.7})", version.version, version.commit_sha);
        let registry = cx.registry()?;
        if !cx.is_dry_run {
            let token = self
                .token
                .as_deref()
                .or(cx.env.var("EPM_PUBLISH_TOKEN"))
                .filter(|token| !token.is_empty());
            registry.publish(&submission, token)?;
            return out.say(format!("Published {what} to {}.", registry.address));
        }
        match registry.find(&name.parse().map_err(Error::new)?) {
            Ok(Some(entry)) if entry.has(version) => return Err(already_published(&submission)),
            Ok(_) => {}
            Err(error) => cx
                .ui
                .warn(&format!("cannot tell whether the version is new: {error}")),
        }
        out.say(format!(
            "Would publish {what} from {} to {}.",
            version.git_url, registry.address
        ))
    }
}

/// The package's entry for the registry, if it is sound, committed, tagged and pushed.
fn submission(cx: &Context, folder: &Utf8Path) -> Result<Submission> {
    let path = links::resolve(&cx.env.cwd.join(folder))?;
    let manifest = TextFile::read(&path.join(eps::MANIFEST), eps::MANIFEST)?.ok_or_else(|| {
        Error::new(format!("`{path}` has no `eps.toml`"))
            .hint("only an EPS can be published; `epm init NAME` starts one")
    })?;
    let findings = super::check::check(cx, folder)?;
    for warning in findings.warnings() {
        cx.ui.warn(&warning);
    }
    Error::all(
        findings
            .failures()
            .map(|error| error.hint("correct this, then commit, tag and push")),
    )?;
    eps::check_whole(&manifest)?;
    let (mut entry, version, system_dependencies) = eps::describe(&manifest)?;

    let git = cx.network.git();
    let commit = tagged_head(&git, &path, &version)?;
    let origin = || {
        git.local(&path, &["config", "--get", "remote.origin.url"])
            .ok()
    };
    let address = entry
        .repository
        .clone()
        .filter(|url| !url.is_empty())
        .or_else(origin)
        .ok_or_else(|| {
            Error::new(
                "the package has no `repository`, and the repo no `origin`, to be fetched from",
            )
            .hint("set `repository` in `eps.toml`, and push there")
        })?;
    let mut url = GitUrl::parse(&address).map_err(Error::new)?;
    if url.is_local() && !address.starts_with("file:") {
        url = GitUrl::parse(&tidy(&path.join(address))).map_err(Error::new)?;
    }
    let refs = GitRepo::new(&cx.cache, &cx.network, &url).refs()?;
    if refs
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
    let version = RegistryVersion {
        version,
        git_url: url.to_string(),
        commit_sha: commit,
        yanked: false,
    };
    Ok(Submission {
        entry,
        version,
        manifest: manifest.bytes(),
        system_dependencies,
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
