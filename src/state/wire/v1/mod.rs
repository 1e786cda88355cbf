//! Reads format 1 of the record and the journal.

mod types;

use crate::claims::HookSecrets;
use std::collections::BTreeMap;

use crate::claims::{Answer, Hook, HookInputs, PackageInfo, PackageState, Release};
use crate::document::{Comment, Json, Scaffold, Slot, SourceText, Spelling, Syntax, Value};
use crate::model::{
    Base, Change, Content, Entry, FileKind, FileState, Hash, HashKey, HookCommand, HookId, Origin,
    Place, RepoKey, WorkingDir,
};
use crate::state::journal::{Intent, LoggedRun, Mark};
use crate::state::key::UserKey;
use crate::state::{
    Action, AfterHooks, Edit, FileChange, HookRun, Installed, Part, PartChange, Placed,
    Preparation, Reason, Record, Shared, Step,
};
use crate::sys::Stamp;
use types::*;

pub struct Upgrade {
    /// The key that this epm would have applied to the hash of a hook's variables.
    pub vars_key: Option<HashKey>,
}

impl Upgrade {
    /// `None` if the body is not a record.
    pub fn record(&self, body: &[u8]) -> Option<Record> {
        let old: RecordV1 = postcard::from_bytes(body).ok()?;
        let installed = |old: InstalledV1| Installed {
            info: old.info.map(|info| self.info(info, PackageState::Changing)),
            succeeded: self.all_inputs(old.succeeded),
            is_foreign: old.is_foreign,
            folders: BTreeMap::new(),
            files: old
                .files
                .into_iter()
                .map(|(at, file)| (place(at), placed(file)))
                .collect(),
        };
        let shared = |old: SharedV1| Shared {
            syntax: syntax(old.syntax),
            preparation: preparation(old.preparation),
            stamp: old.stamp.map(stamp),
            parts: old
                .parts
                .into_iter()
                .map(|(at, each)| (slot(at), self.part(each)))
                .collect(),
        };
        Some(Record {
            id: old.id,
            last_run: old.last_run,
            groups: old.groups,
            pinned: old.pinned,
            verified_pins: old.verified_pins,
            source_hashes: Default::default(),
            packages: old
                .packages
                .into_iter()
                .map(|(name, each)| (name, installed(each)))
                .collect(),
            shared: old
                .shared
                .into_iter()
                .map(|(at, each)| (place(at), shared(each)))
                .collect(),
            folders: old.folders.into_iter().map(place).collect(),
        })
    }

    /// `None` if the body is not a journal.
    pub fn run<'a>(&self, body: &[u8], marks: impl Iterator<Item = &'a [u8]>) -> Option<LoggedRun> {
        let old: RunV1 = postcard::from_bytes(body).ok()?;
        // Format 1 had one spelling for every state but the settled one, so the run has to tell which
        // is meant. `epm patch` is the only run that notes a package twice unsettled or with no hooks.
        let unsettled = if old.undoes.is_some() {
            PackageState::Undone
        } else if old.steps.iter().any(|(_, action)| is_patch_step(action)) {
            PackageState::Patched
        } else {
            PackageState::Unmerged
        };
        Some(LoggedRun {
            steps: old
                .steps
                .into_iter()
                .map(|(package, action)| Step {
                    package,
                    action: self.action(action, unsettled),
                })
                .collect(),
            marks: marks
                .map_while(|body| postcard::from_bytes(body).ok())
                .map(mark)
                .collect(),
            intent: Intent {
                id: old.id,
                time: old.time,
                command: old.command,
                undoes: old.undoes,
                groups: change(old.groups),
                pinned: change(old.pinned),
                folders: old.folders.into_iter().map(place).collect(),
            },
        })
    }

    fn action(&self, old: ActionV1, unsettled: PackageState) -> Action {
        match old {
            ActionV1::Project(name, old) => Action::Project(name, Box::new(file_change(*old))),
            ActionV1::Hook {
                hook: old,
                reason,
                satisfies,
            } => {
                let satisfies = satisfies.map(|inputs| self.inputs(inputs));
                let id = match &satisfies {
                    None => HookId::Uninstall,
                    Some((HookId::Install, _)) if old.name == "update" => HookId::Update,
                    Some((id, _)) => id.clone(),
                };
                Action::Hook(Box::new(HookRun {
                    hook: hook(*old, id),
                    reason,
                    satisfies,
                }))
            }
            ActionV1::Reset => Action::Reset,
            ActionV1::Remove(changes) => {
                Action::Remove(changes.into_iter().map(file_change).collect())
            }
            ActionV1::Checkout(changes) => {
                Action::Checkout(changes.into_iter().map(file_change).collect())
            }
            ActionV1::Edit(old) => Action::Edit(Box::new(self.edit(*old))),
            ActionV1::Note {
                prior,
                info,
                succeeded,
                satisfied,
                is_trusted,
            } => Action::Note {
                prior: prior.map(|old| Box::new(self.info(*old, PackageState::Changing))),
                info: info.map(|old| Box::new(self.info(*old, unsettled))),
                succeeded: self.all_inputs(succeeded),
                satisfied: self.all_inputs(satisfied),
                is_trusted,
            },
        }
    }

    /// `unsettled` is what it means that the package has no fingerprint.
    fn info(&self, old: PackageInfoV1, unsettled: PackageState) -> PackageInfo {
        PackageInfo {
            release: Release {
                source: old.source,
                version: old.version,
                commit: old.commit,
                patch: old.patch,
            },
            // No fingerprint of today equals an old one, so the package is opened once more.
            state: old.fingerprint.map_or(unsettled, PackageState::Settled),
            probes: Vec::new(),
            components: BTreeMap::new(),
            after: old.after,
            hooks: self.all_inputs(old.hooks),
            uninstall: old.uninstall.map(|old| hook(old, HookId::Uninstall)),
            answers: old
                .answers
                .into_iter()
                .map(|(key, text)| (key, Answer::Given(text)))
                .collect(),
        }
    }

    fn inputs(&self, (id, old): (String, HookInputsV1)) -> (HookId, HookInputs) {
        let (id, vars) = match id.strip_prefix("setup ") {
            Some(name) => (HookId::Setup(name.to_owned()), old.vars),
            None if id == "configure" => (
                HookId::Configure,
                self.vars_key.map_or(old.vars, |key| key.apply(old.vars)),
            ),
            None => (HookId::Install, old.vars),
        };
        (
            id,
            HookInputs {
                content: old.content,
                vars,
                command: old.command,
            },
        )
    }

    fn all_inputs<C: FromIterator<(HookId, HookInputs)>>(
        &self,
        old: Vec<(String, HookInputsV1)>,
    ) -> C {
        old.into_iter().map(|inputs| self.inputs(inputs)).collect()
    }

    fn edit(&self, old: EditV1) -> Edit {
        let part_change = |old: PartChangeV1| PartChange {
            slot: slot(old.slot),
            packages: old.packages,
            why: reason(old.why),
            found: old.found.map(value),
            wanted: old.wanted.map(value),
            prior: old.prior.map(|part| self.part(part)),
            record: old.record.map(|part| self.part(part)),
        };
        Edit {
            place: place(old.place),
            syntax: syntax(old.syntax),
            changes: old.changes.into_iter().map(part_change).collect(),
            whole: change(old.whole.map(|state| state.map(file_state))),
            preparation: change(old.preparation.map(preparation)),
            order: change(old.order),
        }
    }

    fn part(&self, old: PartV1) -> Part {
        Part {
            value: value(old.value),
            owners: old.owners,
            index: old.index,
            is_adopted: old.is_adopted,
            is_private: old.is_private,
            // The next sync of its package knows better.
            has_local_values: self.vars_key.is_some(),
            is_holder: old.is_holder,
            displaced: old.displaced.map(value),
        }
    }
}

/// Only `epm patch` notes files without having looked at them.
fn is_patch_step(action: &ActionV1) -> bool {
    let ActionV1::Checkout(changes) = action else {
        return false;
    };
    changes
        .iter()
        .all(|change| change.found.is_none() && change.wanted.is_none())
}

/// Reads a copy in the history that format 1 masked with a BLAKE3 stream.
pub fn unmask(mut bytes: Vec<u8>, hash: Hash, key: &UserKey) -> Vec<u8> {
    let mut stream = vec![0; bytes.len()];
    blake3::Hasher::new_keyed(&key.0)
        .update(b"veil")
        .update(&hash.0)
        .finalize_xof()
        .fill(&mut stream);
    for (byte, mask) in bytes.iter_mut().zip(stream) {
        *byte ^= mask;
    }
    bytes
}

fn change<T>([before, after]: [T; 2]) -> Change<T> {
    Change { before, after }
}

fn place(old: PlaceV1) -> Place {
    match old {
        PlaceV1::Project(path) => Place::new(Base::Project, &path),
        PlaceV1::Home(path) => Place::new(Base::Home, &path),
        PlaceV1::Root(path) => Place::new(Base::Root, &path),
    }
}

fn hook(old: HookV1, id: HookId) -> Hook {
    Hook {
        id,
        command: match old.command {
            HookCommandV1::Shell(line) => HookCommand::Shell(line),
            HookCommandV1::Script(path) => HookCommand::Script(path),
        },
        folder: place(old.folder),
        working_dir: if old.is_in_project {
            WorkingDir::Project
        } else {
            WorkingDir::Package
        },
        env: old.env,
        local_env: BTreeMap::new(),
        secrets: HookSecrets::default(),
        content: old.content,
        interactive: old.interactive,
        timeout: old.timeout,
        source: None,
    }
}

fn file_state(old: FileStateV1) -> FileState {
    let kind = match old.kind {
        FileKindV1::File => FileKind::File,
        FileKindV1::Executable => FileKind::Executable,
        FileKindV1::Link => FileKind::Link,
    };
    let origin = old.blob.map_or(Origin::Saved, |(repo, blob)| {
        Origin::Blob(RepoKey(repo), blob)
    });
    FileState {
        has_true_mode: true,
        entry: Entry {
            kind,
            content: Content {
                hash: old.hash,
                origin,
            },
        },
        permissions: old.permissions,
    }
}

fn placed(old: PlacedV1) -> Placed {
    Placed {
        claimed: file_state(old.claimed),
        after_hooks: after_hooks(old.after_hooks),
        is_doubtful: old.is_doubtful,
        stamp: old.stamp.map(stamp),
        is_adopted: old.is_adopted,
        displaced: old.displaced.map(file_state).map(Box::new),
        displaced_folder: None,
        is_seed: false,
    }
}

fn after_hooks(old: AfterHooksV1) -> AfterHooks {
    match old {
        AfterHooksV1::AsClaimed => AfterHooks::AsClaimed,
        AfterHooksV1::Deleted => AfterHooks::Deleted,
        AfterHooksV1::Changed(state) => AfterHooks::Changed(Box::new(file_state(state))),
    }
}

fn stamp(
    StampV1 {
        size,
        inode,
        mode,
        mtime,
        ctime,
    }: StampV1,
) -> Stamp {
    Stamp {
        size,
        inode,
        mode,
        mtime,
        ctime,
    }
}

fn syntax(old: SyntaxV1) -> Syntax {
    match old {
        SyntaxV1::Blocks => Syntax::BLOCKS,
        SyntaxV1::Json => Syntax::JSON,
        SyntaxV1::Toml => Syntax::TOML,
    }
}

fn preparation(old: PreparationV1) -> Preparation {
    Preparation {
        is_created: old.is_created,
        scaffold: Scaffold {
            made: old.made,
            hollows: old.hollows,
            line_end: old.line_end,
        },
        permissions: old.permissions,
    }
}

fn slot(old: SlotV1) -> Slot {
    match old {
        SlotV1::Block(id) => Slot::Block(id),
        SlotV1::Key(keys) => Slot::Key(keys),
        SlotV1::Element(keys, json) => Slot::Element(keys, Json::from_canonical(json)),
    }
}

fn value(old: ValueV1) -> Value {
    let source_text = |old| match old {
        SourceTextV1::Inline(of, text) => SourceText::Inline(syntax(of), text),
        SourceTextV1::Lines { pieces, rest } => SourceText::Lines { pieces, rest },
    };
    match old {
        ValueV1::Block { text, open, close } => Value::Block {
            text,
            comment: Comment { open, close },
        },
        ValueV1::Data { json, spelling } => Value::Data {
            json: Json::from_canonical(json),
            spelling: spelling.map(|(ordered, source)| Spelling {
                ordered,
                source: source.map(source_text),
            }),
        },
    }
}

fn reason(old: ReasonV1) -> Reason {
    match old {
        ReasonV1::New => Reason::New,
        ReasonV1::Changed => Reason::Changed,
        ReasonV1::Missing => Reason::Missing,
        ReasonV1::Unwanted => Reason::Unwanted,
        ReasonV1::Forced => Reason::Forced,
        ReasonV1::Restored => Reason::Restored,
        ReasonV1::Reordered => Reason::Reordered,
        ReasonV1::Noted => Reason::Noted,
    }
}

fn file_change(old: FileChangeV1) -> FileChange {
    FileChange {
        place: place(old.place),
        why: reason(old.why),
        found: old.found.map(file_state),
        stamp: None,
        wanted: old.wanted.map(file_state),
        prior: old.prior.map(placed).map(Box::new),
        record: old.record.map(placed).map(Box::new),
    }
}

fn mark(old: MarkV1) -> Mark {
    match old {
        MarkV1::Started { step, edited } => Mark::Started {
            step,
            edited: edited.into_iter().map(place).collect(),
        },
        MarkV1::Ended { step, files } => Mark::Ended {
            step,
            files: files
                .into_iter()
                .map(|(at, state)| (place(at), after_hooks(state)))
                .collect(),
        },
        MarkV1::Done { step, content } => Mark::Done { step, content },
    }
}
