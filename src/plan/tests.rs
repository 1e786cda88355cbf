//! The planner's cases, as tables. No test here touches a disk.

use super::*;
use crate::claims::{
    FileClaim, Hook, HookClaim, HookInputs, Need, PackageInfo, PartClaim, Provenance,
};
use crate::document::{Syntax, TextFile};
use crate::model::{Base, Entry, HookCommand, WorkingDir};
use crate::state::{Action, Installed, Part, Placed, Preparation, Shared};
use crate::sys::Seen;

/// The planner's input, built from a few words. An empty text stands for nothing.
#[derive(Default)]
struct Case {
    claims: BTreeMap<Name, Option<Claims>>,
    record: Record,
    disk: Disk,
    forced: BTreeSet<Name>,
    refuses_consent: bool,
}

fn name(text: &str) -> Name {
    text.parse().unwrap()
}

fn place(path: &str) -> Place {
    path.strip_prefix("~/").map_or_else(
        || Place::new(Base::Project, path),
        |rest| Place::new(Base::Home, rest),
    )
}

fn state(text: &str) -> FileState {
    FileState::new(Entry::file(text), None)
}

fn hook(id: HookId) -> Hook {
    Hook {
        secrets: crate::claims::HookSecrets::default(),
        id,
        command: HookCommand::Shell("true".to_owned()),
        folder: place(""),
        working_dir: WorkingDir::Package,
        env: BTreeMap::new(),
        local_env: BTreeMap::new(),
        content: Hash::default(),
        interactive: false,
        timeout: 1,
        source: None,
    }
}

impl Case {
    fn claims(&mut self, package: &str) -> &mut Claims {
        self.claims
            .entry(name(package))
            .or_default()
            .get_or_insert_default()
    }

    fn installed(&mut self, package: &str) -> &mut Installed {
        self.claims.entry(name(package)).or_default();
        self.record
            .packages
            .entry(name(package))
            .or_insert_with(|| Installed {
                info: Some(PackageInfo::default()),
                ..Installed::default()
            })
    }

    fn file(
        &mut self,
        package: &str,
        path: &str,
        [wanted, recorded, found]: [&str; 3],
    ) -> &mut Self {
        if !wanted.is_empty() {
            self.claims(package).files.insert(
                place(path),
                FileClaim::new(state(wanted), Provenance::Copy(Default::default())),
            );
        }
        if !recorded.is_empty() {
            self.installed(package)
                .files
                .insert(place(path), Placed::new(state(recorded)));
        }
        if !found.is_empty() {
            self.disk
                .places
                .insert(place(path), Seen::File(state(found), None));
        }
        self
    }

    fn key(&mut self, package: &str, [wanted, recorded, found]: [&str; 3]) -> &mut Self {
        let (file, slot) = (place("s.json"), Slot::Key(vec!["k".to_owned()]));
        if !wanted.is_empty() {
            let value = Value::data(&wanted.into());
            self.claims(package).parts.push(PartClaim {
                file: file.clone(),
                syntax: Syntax::JSON,
                slot: slot.clone(),
                value,
                permissions: None,
                from: Default::default(),
                has_local_values: false,
            });
        }
        if !recorded.is_empty() {
            self.installed(package);
            let part = Part::claimed(
                &PartClaim {
                    file: file.clone(),
                    syntax: Syntax::JSON,
                    slot: slot.clone(),
                    value: Value::data(&recorded.into()),
                    permissions: None,
                    from: Default::default(),
                    has_local_values: false,
                },
                BTreeSet::from([name(package)]),
                0,
            );
            self.record.shared.insert(
                file.clone(),
                Shared {
                    syntax: Syntax::JSON,
                    preparation: Preparation::default(),
                    stamp: None,
                    parts: [(slot, part)].into(),
                },
            );
        }
        let text = if found.is_empty() {
            "{}".to_owned()
        } else {
            format!(r#"{{"k": "{found}"}}"#)
        };
        self.disk
            .places
            .insert(file.clone(), Seen::File(state(&text), None));
        self.disk
            .texts
            .insert((file, Hash::of(&text)), TextFile::new("s.json", &text));
        self
    }

    fn hook(&mut self, package: &str, inputs: HookInputs) -> &mut Self {
        self.claims(package).hooks.push(HookClaim {
            id: HookId::Install,
            inputs,
            first: Some(hook(HookId::Install)),
            again: Some(hook(HookId::Update)),
        });
        self
    }

    fn prompt(&mut self, package: &str) -> &mut Self {
        let hook = Box::new(hook(HookId::Prompt("K".to_owned())));
        self.claims(package).needs.push(Need::Output {
            key: "K".to_owned(),
            hook,
        });
        self
    }

    fn after(&mut self, package: &str, first: &str) -> &mut Self {
        self.claims(package).info.after.push(name(first));
        self
    }

    fn plan(&self) -> Plan {
        let order: Vec<Name> = self.claims.keys().cloned().collect();
        let Self {
            claims,
            record,
            disk,
            forced,
            refuses_consent,
        } = self;
        let input = Input {
            secrets: &crate::claims::SecretValues::default(),
            fetches_secrets: true,
            refreshes_secrets: false,
            claims,
            order: &order,
            record,
            disk,
            project: &[],
            failures: &Failures::new(),
            forced,
            runs_hooks: true,
            granted: &Granted::default(),
            assumes_consent: !refuses_consent,
        };
        let mut plan = plan(input);
        if plan.has_prompts() {
            plan = first_round(input, &plan);
        }
        assert!(!petgraph::algo::is_cyclic_directed(&plan.graph));
        plan
    }

    /// Everything that the plan says, in a line.
    fn outcome(&self) -> String {
        let plan = self.plan();
        let mut words = Vec::new();
        for step in plan.steps() {
            words.extend(
                step.file_changes()
                    .iter()
                    .map(|change| format!("{:?}", change.why)),
            );
            match &step.action {
                Action::Edit(edit) => words.extend(
                    edit.changes
                        .iter()
                        .map(|change| format!("{:?}", change.why)),
                ),
                Action::Hook(run) => words.push(format!("{} ({})", run.hook.id, run.reason)),
                _ => {}
            }
        }
        for (name, package) in &plan.packages {
            words.extend(
                package
                    .conflicts
                    .iter()
                    .map(|conflict| format!("{:?}", conflict.cause)),
            );
            words.extend(package.kept.iter().map(|_| "kept".to_owned()));
            words.extend(package.held.iter().map(|_| format!("{name} held")));
        }
        words.join(", ")
    }
}

#[test]
fn files_and_entries_follow_one_table() {
    // Wanted, recorded and found; then the outcome, and the outcome with `--force`.
    for (row, plain, forced) in [
        (["a", "", ""], "New", "New"),
        (["a", "a", ""], "Missing", "Missing"),
        (["b", "a", ""], "New", "New"),
        (["a", "", "a"], "Noted", "Noted"),
        (["a", "a", "a"], "", ""),
        (["b", "a", "b"], "Noted", "Noted"),
        (["b", "a", "a"], "Changed", "Changed"),
        (["a", "a", "x"], "Edited, p held", "Forced"),
        (["b", "a", "x"], "Edited, p held", "Forced"),
        (["a", "", "x"], "NeverPlaced, p held", "Forced"),
        (["", "a", ""], "Noted", "Noted"),
        (["", "a", "a"], "Unwanted", "Unwanted"),
        (["", "a", "x"], "Noted, kept", "Noted, kept"),
    ] {
        let [mut file, mut entry] = [Case::default(), Case::default()];
        for case in [file.file("p", "f", row), entry.key("p", row)] {
            assert_eq!(case.outcome(), plain, "{row:?}");
            case.forced.insert(name("p"));
            assert_eq!(case.outcome(), forced, "{row:?} with force");
        }
    }
}

#[test]
fn hooks_run_once_for_each_set_of_inputs() {
    let (now, other) = (HookInputs::default(), Hash::of("other"));
    for (last, found, expected) in [
        (None, "a", "install (first install)"),
        (Some(now), "a", ""),
        (
            Some(HookInputs {
                content: other,
                ..now
            }),
            "a",
            "update (new content)",
        ),
        (
            Some(HookInputs {
                command: other,
                ..now
            }),
            "a",
            "install (new command or folder)",
        ),
        (
            Some(HookInputs { vars: other, ..now }),
            "a",
            "install (new vars)",
        ),
        (Some(now), "", "Missing, install (first install)"),
    ] {
        let mut case = Case::default();
        case.file("p", "f", ["a", "a", found])
            .hook("p", now)
            .installed("p")
            .succeeded
            .extend(last.map(|last| (HookId::Install, last)));
        assert_eq!(case.outcome(), expected, "{last:?}");
    }
}

#[test]
fn a_hold_reaches_those_after_it_and_no_others() {
    for (middle, expected) in [
        (["a", "", ""], "New, NeverPlaced, a held, b held, c held"),
        (["a", "a", "a"], "New, NeverPlaced, a held, c held"),
    ] {
        let mut case = Case::default();
        case.file("a", "1", ["a", "", "x"])
            .file("b", "2", middle)
            .file("c", "3", ["a", "", ""])
            .file("d", "4", ["a", "", ""]);
        assert_eq!(case.after("b", "a").after("c", "b").outcome(), expected);
    }
}

#[test]
fn missing_consent_holds_only_what_needs_it() {
    for (path, has_hook, expected) in [
        ("f", false, "New"),
        ("~/f", false, "p held"),
        ("f", true, "p held"),
    ] {
        let mut case = Case {
            refuses_consent: true,
            ..Case::default()
        };
        case.file("p", path, ["a", "", ""]);
        if has_hook {
            case.hook("p", HookInputs::default());
        }
        assert_eq!(case.outcome(), expected, "{path}");
    }
}

#[test]
fn a_place_changes_hands_only_after_it_is_given_up() {
    for waits in [None, Some(("new", "old")), Some(("old", "new"))] {
        let mut case = Case::default();
        case.file("old", "f", ["", "a", "a"])
            .file("old", "g", ["a", "a", "a"])
            .file("new", "f", ["b", "", ""]);
        waits
            .into_iter()
            .for_each(|(package, first)| _ = case.after(package, first));
        let graph = case.plan().graph;
        let find = |is: fn(&Action) -> bool| {
            graph
                .node_indices()
                .find(|node| is(&graph[*node].action))
                .unwrap()
        };
        let (removal, checkout) = (
            find(|action| matches!(action, Action::Remove(_))),
            find(|action| matches!(action, Action::Checkout(_))),
        );
        assert!(
            petgraph::algo::has_path_connecting(&graph, removal, checkout, None),
            "{waits:?}"
        );

        case.file("old", "g", ["a", "a", "x"])
            .forced
            .insert(name("new"));
        assert!(case.outcome().contains("new held"), "{}", case.outcome());
    }
}

#[test]
fn all_edits_of_one_file_make_one_step_even_between_ordered_packages() {
    let mut case = Case::default();
    case.key("a", ["v", "", ""])
        .key("b", ["v", "", ""])
        .hook("a", HookInputs::default())
        .after("b", "a");
    assert_eq!(
        case.plan()
            .steps()
            .filter(|step| matches!(step.action, Action::Edit(_)))
            .count(),
        1
    );
}

#[test]
fn a_prompt_runs_after_its_predecessors_and_before_its_package_is_written() {
    let prompt = "prompt K (its output is needed)";
    for (first, expected) in [
        (["a", "a", "a"], prompt.to_owned()),
        (["a", "", ""], format!("New, {prompt}")),
        (
            ["a", "", "x"],
            "NeverPlaced, a held, b held, c held".to_owned(),
        ),
    ] {
        let mut case = Case::default();
        case.file("a", "1", first)
            .file("b", "2", ["a", "", ""])
            .file("c", "3", ["a", "", ""]);
        assert_eq!(
            case.prompt("b").after("b", "a").after("c", "b").outcome(),
            expected
        );
    }
}
