//! `plan --base`: from the project at a commit to the working tree's.
//!
//! It may run on a stranger's change with secrets about, so it runs nothing, reads no variable, and
//! reads no file that is not the repo's to show.

use std::collections::BTreeSet;

use super::prompts::Asking;
use super::session::{Lens, Reader};
use super::sync::{Finished, OutputOptions};
use super::workspace::Workspace;
use super::{Access, Launch, Session, SyncOptions};
use crate::claims::{self, Claims};
use crate::model::text::redact;
use crate::model::{Error, Hash, Name, Result, WithContext};
use crate::plan::Plan;
use crate::plan::compare::{Danger, Risk, Sides};
use crate::project::{self, Lockfile, Project, Source, lockfile};
use crate::report::changes::Commit;
use crate::resolve::{Pinned, Resolution, Update};
use crate::source::GitRepo;
use crate::source::revision::{AfterChange, BeforeChange, Revision};
use crate::state::Record;
use crate::sys::fs;

pub fn review(
    launch: &Launch,
    base: &str,
    options: &SyncOptions,
    manner: OutputOptions,
) -> Result<Finished> {
    let open = || Workspace::open(launch, Access::Read).map(|(workspace, _)| workspace);
    let revision = Revision::find(&open()?.roots.project, base)?;
    let new = now(open()?, &revision)?;
    let old =
        then(open()?, &revision).context(|| format!("cannot read the project at `{base}`"))?;
    new.check_names(&old.project, &options.names)?;
    let asking = Asking {
        is_review: true,
        ..Asking::default()
    };
    let (before, after) = (
        Lens {
            asking,
            folders: Some(&BeforeChange(&revision)),
        },
        Lens {
            asking,
            folders: Some(&AfterChange(&revision)),
        },
    );
    let (plan, mut risks) = old.with_lens(before, |old_reader| {
        new.with_lens(after, |new_reader| {
            let old_side = Side {
                session: &old,
                reader: old_reader,
                resolution: old.resolver(old_reader, &old.project, &SyncOptions::default()).resolve()?,
            };
            let new_side = Side {
                session: &new,
                reader: new_reader,
                resolution: new.resolver(new_reader, &new.project, options).resolve()?,
            };
            claims::order::of(&new_side.resolution)?;
            let pins = new_side.resolution.values().map(|pinned| &pinned.pin);
            if matches!(options.update, Update::None) && !new.lockfile.pins.values().eq(pins) {
                launch.ui.warn("`eps.lock` is out of date, so a sync may pin other commits than these; run `epm lock`");
            }
            compare(&old_side, &new_side, &revision, &options.names)
        })
    })?;
    if old.project.settings.registry != new.project.settings.registry {
        let [from, to] = [&old, &new].map(|side| {
            redact(
                side.project
                    .settings
                    .registry
                    .as_deref()
                    .unwrap_or("the default"),
            )
        });
        risks.push(Risk {
            package: None,
            kind: Danger::Source,
            detail: format!("the registry changes from {from} to {to}"),
        });
    }

    let mut changes = new.workspace.describe(
        &plan,
        &Record::default(),
        None,
        OutputOptions {
            diffs: true,
            ..manner
        },
    );
    for package in &mut changes.packages {
        let Some((from, to)) = package
            .from
            .as_ref()
            .zip(package.to.as_ref())
            .filter(|(from, to)| from.source == to.source && from.commit != to.commit)
        else {
            continue;
        };
        let (Ok(Source::Git(url)), Some((old, next))) =
            (to.source.parse(), from.commit.zip(to.commit))
        else {
            continue;
        };
        let url = if let Some(Source::Git(declared)) = new
            .project
            .packages
            .get(&package.name)
            .map(|declared| &declared.source)
        {
            declared
        } else {
            &url
        };
        let between =
            GitRepo::new(&new.workspace.cache, &new.workspace.network, url).between(old, next);
        if between.is_backwards
            && !risks.iter().any(|risk| {
                risk.kind == Danger::Downgrade && risk.package.as_ref() == Some(&package.name)
            })
        {
            risks.push(Risk {
                package: Some(package.name.clone()),
                kind: Danger::Downgrade,
                detail: format!("downgrade to the earlier commit {}", next.short()),
            });
        }
        package.commits = between
            .commits
            .into_iter()
            .map(|(id, subject)| Commit {
                id,
                subject,
                is_dropped: between.is_backwards,
            })
            .collect();
    }
    risks.sort_by_key(|risk| risk.kind);
    changes.changed |= !risks.is_empty()
        || changes
            .packages
            .iter()
            .any(|package| package.from != package.to);
    (changes.base, changes.risks) = (Some(revision.commit), risks);
    Ok(Finished {
        differs: changes.changed,
        changes,
        errors: Vec::new(),
    })
}

/// The working tree's project, without this machine's own values.
fn now(workspace: Workspace, revision: &Revision) -> Result<Session> {
    let patches = fs::children(&workspace.roots.project.join(project::PATCHES))?;
    for name in [project::FILE, lockfile::FILE]
        .into_iter()
        .chain(patches.iter().map(|path| path.as_str()))
    {
        let real = workspace.roots.path(&workspace.place_of(name)?);
        if real != workspace.roots.project.join(name) && !revision.shows(&real)? {
            return Err(Error::new(format!(
                "`{name}` is a link that leads out of the repo, or to a file that git ignores"
            ))
            .hint("a review reads only the repo's own files"));
        }
    }
    let mut project = Project::parse(
        workspace.read(project::FILE)?.unwrap_or_default(),
        None,
        workspace.patches()?,
    )?;
    project.is_global = workspace.is_global();
    Ok(Session {
        lockfile: Lockfile::parse(workspace.read(lockfile::FILE)?)?,
        workspace,
        record: Record::default(),
        project,
        is_declared: true,
    })
}

fn then(workspace: Workspace, revision: &Revision) -> Result<Session> {
    let (project, lockfile) = workspace.at(revision, None)?;
    Ok(Session {
        workspace,
        record: Record::default(),
        project,
        lockfile,
        is_declared: true,
    })
}

struct Side<'a> {
    session: &'a Session,
    reader: &'a Reader<'a>,
    resolution: Resolution,
}

impl Side<'_> {
    fn fingerprint(&self, name: &Name) -> Option<Hash> {
        self.resolution
            .get(name)
            .map(|pinned| claims::fingerprint(&self.reader.machine, &self.session.project, pinned))
    }

    fn is_foreign(&self, name: &Name, revision: &Revision) -> bool {
        let folder = self
            .resolution
            .get(name)
            .and_then(|pinned| pinned.loaded.as_ref()?.folder.as_ref());
        folder.is_some_and(|folder| revision.inside(&folder.path).is_none())
    }

    /// A package's claims, or only its release where its files cannot be shown; and then why.
    fn claims(&self, name: &Name, revision: &Revision) -> Option<(Claims, Option<Error>)> {
        let pinned: &Pinned = self.resolution.get(name)?;
        let read = match self.is_foreign(name, revision) {
            true => Err(Error::new(format!(
                "its source, {}, is not among the repo's files",
                pinned.pin.source
            ))),
            false => self.reader.claims(&self.session.project, pinned),
        };
        let release = claims::Release::of(&pinned.pin);
        Some(match read {
            Ok(claims) => (claims, None),
            Err(error) => (
                Claims {
                    about: claims::About {
                        release,
                        ..Default::default()
                    },
                    ..Claims::default()
                },
                Some(error),
            ),
        })
    }
}

fn compare(
    old: &Side,
    new: &Side,
    revision: &Revision,
    only: &[Name],
) -> Result<(Plan, Vec<Risk>)> {
    let names: BTreeSet<&Name> = old
        .resolution
        .keys()
        .chain(new.resolution.keys())
        .filter(|name| only.is_empty() || only.contains(name))
        .collect();
    let changed: Vec<&Name> = names
        .into_iter()
        .filter(|name| old.fingerprint(name) != new.fingerprint(name))
        .collect();
    let workspace = &new.session.workspace;
    let read = workspace
        .ui()
        .each("Reading", workspace.launch.jobs, &changed, |name| {
            Ok([old, new].map(|side| side.claims(name, revision).unzip()))
        })?;
    let (mut plan, mut risks) = (Plan::default(), Vec::new());
    for (name, [(before, lost), (after, fault)]) in changed.into_iter().zip(read) {
        match fault.flatten() {
            Some(error) if new.is_foreign(name, revision) => risks.push(Risk {
                package: Some(name.clone()),
                kind: Danger::Source,
                detail: format!("not reviewed: {error}"),
            }),
            Some(error) => return Err(error),
            None => {}
        }
        lost.flatten().into_iter().for_each(|error| {
            workspace.ui().warn(&format!(
                "all of `{name}` is shown as new, since the old one cannot be read: {error}"
            ))
        });
        risks.extend(
            Sides {
                name,
                old: before.as_ref(),
                new: after.as_ref(),
            }
            .add_to(&mut plan),
        );
    }
    Ok((plan, risks))
}
