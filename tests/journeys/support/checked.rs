//! Ways to run epm that also hold it to its promises, so that every journey tests them.

use std::collections::BTreeSet;

use camino::{Utf8Path, Utf8PathBuf};
use serde_json::Value;

use super::snapshot::Snapshot;
use super::{Run, World};

impl World {
    /// Syncs with success. The plan must be true, and the same sync again must do nothing.
    #[track_caller]
    pub fn sync(&self, args: &str) -> Run {
        let run = self.sync_as_planned(args, 0);
        self.assert_settled(args);
        run
    }

    /// Syncs with a conflict that holds some package: exit 3. The plan must be true.
    #[track_caller]
    pub fn sync_held(&self, args: &str) -> Run {
        self.sync_as_planned(args, 3)
    }

    /// Runs an `add`, `remove` or `update` with success. A sync after it must do nothing.
    #[track_caller]
    pub fn change(&self, args: &str) -> Run {
        let run = self.epm(args).ok();
        let lasting = ["-g", "--no-hooks", "--allow-unsupported-platform"];
        self.assert_settled(
            &args
                .split(' ')
                .filter(|word| lasting.contains(word))
                .collect::<Vec<_>>()
                .join(" "),
        );
        run
    }

    /// The plan as JSON.
    #[track_caller]
    pub fn plan(&self, args: &str) -> Run {
        self.look(&format!("plan --format json {args}")).ok()
    }

    /// Runs a command that must exit 1 before any write outside the cache.
    #[track_caller]
    pub fn fails(&self, args: &str) -> Run {
        self.look(args).code(1)
    }

    /// Runs a command that must run no hook and write nothing outside the cache.
    #[track_caller]
    pub fn look(&self, args: &str) -> Run {
        let (before, hooks) = (self.disk().without(["cache"]), self.log("hooks.log"));
        let run = self.epm(args);
        before.assert_untouched(&self.disk().without(["cache"]), &run);
        assert_eq!(self.log("hooks.log"), hooks, "a hook ran in {run}");
        run
    }

    #[track_caller]
    fn sync_as_planned(&self, args: &str, code: i32) -> Run {
        let plan = self.plan(&args.replace("--yes", ""));
        let json = plan.json();
        let placed = || {
            self.disk()
                .without(["cache", "state"])
                .only(|path| !path.iter().any(|part| part == ".epm"))
        };

        // A link on the way to a file may itself come or go, so each path is resolved while its file exists.
        let mut listed = self.listed(&json, |action| action == "remove");
        let (before, log) = (placed(), self.log("hooks.log"));
        let run = self.epm(&format!("sync {args}")).code(code);
        listed.extend(self.listed(&json, |action| action != "remove"));
        let mut written = before.written(&placed());

        if items(&json["packages"]).any(|package| items(&package["hooks"]).next().is_some()) {
            // No plan can know what a hook writes.
            written.retain(|path| listed.contains(path));
        } else {
            assert_eq!(
                self.log("hooks.log"),
                log,
                "a hook that the plan did not list ran in {run}\nafter {plan}"
            );
        }
        assert_eq!(
            written, listed,
            "written (left) is not what was planned (right) in {run}\nafter {plan}"
        );
        run
    }

    /// A sync writes nothing, in the cache either, runs no hook and starts no git.
    #[track_caller]
    fn assert_settled(&self, args: &str) {
        // The record's stamps may be refreshed, and replacing it moves the mtime of its folder.
        let disk = || {
            self.disk().only(|path| {
                !path.ends_with(".epm/record") && path.file_name() != Some(".epm".as_ref())
            })
        };
        let (before, hooks, gits) = (disk(), self.log("hooks.log"), self.git_calls());
        let run = self.epm(&format!("sync --format json {args}")).ok();
        before.assert_untouched(&disk(), format!("the second {run}"));
        assert_eq!(
            self.log("hooks.log"),
            hooks,
            "a hook ran in the second {run}"
        );
        assert_eq!(self.git_calls(), gits, "git ran in the second {run}");
        assert_eq!(
            run.json()["changed"],
            false,
            "work was found by the second {run}"
        );
    }

    /// The files on which the plan takes one of the `chosen` actions, relative to the root.
    fn listed(&self, plan: &Value, chosen: impl Fn(&str) -> bool) -> BTreeSet<String> {
        let of_packages =
            |list| items(&plan["packages"]).flat_map(move |package| items(&package[list]));
        let paths = |item: &Value| {
            let path = item["path"].as_str().unwrap();
            let path = path
                .strip_prefix("~/")
                .map_or_else(|| self.path(path), |rest| self.home.path(rest));
            chosen(item["action"].as_str().unwrap()).then_some(path)
        };
        // A placed link is itself the file; a file of the user's is written through its links.
        let owned = of_packages("files")
            .filter_map(paths)
            .map(|path| in_real_folder(&path));
        let shared = of_packages("edits")
            .chain(items(&plan["project_files"]))
            .filter_map(paths)
            .map(|path| real(&path));
        owned
            .chain(shared)
            .map(|path| path.strip_prefix(&self.root.0).unwrap().to_string())
            .collect()
    }

    fn disk(&self) -> Snapshot {
        self.root.snapshot().without(["tmp"])
    }
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

/// With links resolved as far as the path exists.
fn real(path: &Utf8Path) -> Utf8PathBuf {
    path.canonicalize_utf8()
        .unwrap_or_else(|_| in_real_folder(path))
}

fn in_real_folder(path: &Utf8Path) -> Utf8PathBuf {
    real(path.parent().unwrap()).join(path.file_name().unwrap())
}
