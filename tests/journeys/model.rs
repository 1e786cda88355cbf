//! Random runs of the real binary against a simple model. `EPM_MODEL_SEEDS=500` runs it long.

use std::collections::BTreeMap;

use crate::support::World;
use crate::vendoring::{assert_all_is_well, commit};

const PACKAGES: [&str; 2] = ["a", "b"];
const FILES: [&str; 3] = ["x", "y", "d/z"];
const STEPS: usize = 40;

/// By path from `eps_packages`.
type Files = BTreeMap<String, String>;

#[derive(Clone, PartialEq)]
struct Placed {
    text: String,
    displaced: Option<String>,
}

/// One path in one run: the record before, and if it was written, the disk before and after.
type Change = (
    String,
    Option<Placed>,
    Option<(Option<String>, Option<String>)>,
);

#[derive(Default)]
struct Model {
    upstream: BTreeMap<&'static str, Files>,
    pins: BTreeMap<&'static str, Files>,
    record: BTreeMap<String, Placed>,
    disk: Files,
    /// What `--force` has displaced, which is kept for good.
    saved: Vec<String>,
    history: Vec<(BTreeMap<&'static str, Files>, Vec<Change>)>,
}

fn set<T>(map: &mut BTreeMap<String, T>, path: &str, value: Option<T>) -> Option<T> {
    match value {
        Some(value) => map.insert(path.to_owned(), value),
        None => map.remove(path),
    }
}

impl Model {
    /// Gives the exit code.
    fn sync(&mut self, pins: BTreeMap<&'static str, Files>, force: bool) -> i32 {
        let (mut code, mut changes) = (0, Vec::new());
        for name in PACKAGES {
            let wanted = pins.get(name).cloned().unwrap_or_default();
            let is_users = |path: &String| {
                self.disk
                    .get(path)
                    .is_some_and(|text| text.starts_with("mine"))
            };
            if !force && wanted.keys().any(is_users) {
                code = 3;
                continue;
            }
            for path in FILES.map(|file| format!("{name}/{file}")) {
                let (found, prior) = (
                    self.disk.get(&path).cloned(),
                    self.record.get(&path).cloned(),
                );
                let is_users = found.as_ref().is_some_and(|text| text.starts_with("mine"));
                let displaced = prior
                    .as_ref()
                    .map_or(found.clone(), |prior| prior.displaced.clone());
                let (record, left) = match wanted.get(&path) {
                    Some(text) => (
                        Some(Placed {
                            text: text.clone(),
                            displaced,
                        }),
                        Some(text.clone()),
                    ),
                    None => (None, if is_users { found.clone() } else { displaced }),
                };
                self.saved
                    .extend(found.clone().filter(|_| is_users && left != found));
                if record != prior || left != found {
                    changes.push((
                        path.clone(),
                        prior,
                        (left != found).then(|| (found, left.clone())),
                    ));
                    set(&mut self.record, &path, record);
                    set(&mut self.disk, &path, left);
                }
            }
        }
        if pins != self.pins || changes.iter().any(|(.., written)| written.is_some()) {
            self.history
                .push((std::mem::replace(&mut self.pins, pins), changes));
        }
        code
    }

    fn undo(&mut self) -> i32 {
        let Some((pins, changes)) = self.history.last().cloned() else {
            return 1;
        };
        let is_edited = |(path, _, written): &Change| {
            written
                .as_ref()
                .zip(self.disk.get(path))
                .is_some_and(|((old, new), now)| {
                    ![old, new].contains(&&Some(now.clone())) && !self.saved.contains(now)
                })
        };
        if changes.iter().any(is_edited) {
            return 1;
        }
        for (path, prior, written) in changes {
            set(&mut self.record, &path, prior);
            written
                .into_iter()
                .for_each(|(old, _)| _ = set(&mut self.disk, &path, old));
        }
        self.pins = pins;
        self.history.pop();
        0
    }
}

/// Rolls a die with so many sides, the same way for the same seed.
fn dice(seed: u64) -> impl FnMut(usize) -> usize {
    let mut stream = blake3::Hasher::new()
        .update(&seed.to_le_bytes())
        .finalize_xof();
    move |sides| {
        let mut byte = [0];
        stream.fill(&mut byte);
        usize::from(byte[0]) % sides
    }
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("EPM_MODEL_SEEDS").map_or(4, |seeds| seeds.parse().unwrap())
}

fn run(seed: u64) {
    let mut roll = dice(seed);
    let (w, mut model, mut story) = (World::new(), Model::default(), Vec::new());
    w.declare("");
    w.write("eps.lock", "version = 1\n");
    for step in 0..STEPS {
        let (name, file) = (PACKAGES[roll(2)], FILES[roll(3)]);
        let path = format!("{name}/{file}");
        let mut pins = model.pins.clone();
        let is_declared = pins.contains_key(name);
        let choice = roll(10);
        if choice < 4 {
            // Each release changes the file `x`, so that no two are equal.
            let release = model.upstream.entry(name).or_default();
            set(
                release,
                &path,
                (roll(3) > 0).then(|| format!("file {step}")),
            );
            set(
                release,
                &format!("{name}/x"),
                Some(format!("release {step}")),
            );
            let empty = FILES
                .iter()
                .fold(w.repo(name), |repo, file| repo.delete(file));
            release
                .iter()
                .fold(empty, |repo, (path, text)| repo.file(&path[2..], text))
                .commit();
            pins.insert(name, release.clone());
        }
        let (command, code) = match choice {
            0..4 => (
                format!("{}{name}", if is_declared { "update " } else { "add ../" }),
                model.sync(pins, false),
            ),
            4 if is_declared => (
                format!("remove {name}"),
                model.sync(
                    pins.into_iter()
                        .filter(|(other, _)| *other != name)
                        .collect(),
                    false,
                ),
            ),
            4 | 5 => ("sync --force".to_owned(), model.sync(pins, true)),
            6 | 7 => ("undo".to_owned(), model.undo()),
            _ => {
                let text = (choice == 8).then(|| format!("mine {step}"));
                story.push(format!("set {path} to {text:?}"));
                match (set(&mut model.disk, &path, text.clone()), text) {
                    (_, Some(text)) => _ = w.dir("eps_packages").write(&path, text),
                    (Some(_), None) => _ = w.dir("eps_packages").delete(&path),
                    (None, None) => {}
                }
                continue;
            }
        };
        story.push(command.clone());
        let run = w.epm(&command);
        let disk: Files = w
            .files("eps_packages")
            .into_iter()
            .map(|path| (path.clone(), w.dir("eps_packages").read(&path)))
            .collect();
        assert_eq!(
            run.exit_code(),
            Some(code),
            "seed {seed}: {story:#?}\n{run}"
        );
        assert_eq!(disk, model.disk, "seed {seed}: {story:#?}\n{run}");
        assert_eq!(
            PACKAGES.map(|name| w.locked(name, "commit").is_some()),
            PACKAGES.map(|name| model.pins.contains_key(name)),
            "seed {seed}: {story:#?}"
        );
    }
}

#[test]
fn random_runs_match_the_model() {
    seeds().for_each(run);
}

/// Two people work on one repo that commits its placed files. The model is the release of each package that the
/// checked-out commit has: whatever git did last, the disk holds just that, and no command finds fault with it.
struct Team {
    w: World,
    mate: World,
    upstream: BTreeMap<&'static str, Files>,
    /// What the teammate's `main` has. The teammate changes only `a`, and we only `b`, so git finds no conflict.
    theirs: Option<Files>,
    /// Our `a` and `b`, by commit.
    commits: BTreeMap<String, [Option<Files>; 2]>,
}

impl Team {
    fn new(placed: &str) -> Self {
        let w = World::new();
        let mut upstream = BTreeMap::new();
        for name in PACKAGES {
            w.repo(name).file("x", "first").commit();
            upstream.insert(
                name,
                Files::from([(format!("{name}/x"), "first".to_owned())]),
            );
        }
        w.declare(&format!(
            "a.git = '../a'\nb.git = '../b'\n[project]\n{placed}"
        ));
        w.sync("");
        commit(&w);
        w.root.git("clone --quiet --template= project mate");
        let first = PACKAGES.map(|name| Some(upstream[name].clone()));
        Self {
            mate: w.with_project("mate"),
            theirs: first[0].clone(),
            commits: BTreeMap::from([(w.git("rev-parse HEAD"), first)]),
            upstream,
            w,
        }
    }

    fn release(&mut self, name: &'static str, file: &str, is_kept: bool, step: usize) -> Files {
        let release = self.upstream.entry(name).or_default();
        set(
            release,
            &format!("{name}/{file}"),
            is_kept.then(|| format!("file {step}")),
        );
        set(
            release,
            &format!("{name}/x"),
            Some(format!("release {step}")),
        );
        let empty = FILES
            .iter()
            .fold(self.w.repo(name), |repo, file| repo.delete(file));
        release
            .iter()
            .fold(empty, |repo, (path, text)| repo.file(&path[2..], text))
            .commit();
        release.clone()
    }

    #[track_caller]
    fn assert_disk(&self, packages: &[Option<Files>], story: &[String]) {
        let folder = self.w.dir("eps_packages");
        let disk: Files = self
            .w
            .files("eps_packages")
            .into_iter()
            .map(|path| (path.clone(), folder.read(&path)))
            .collect();
        let wanted: Files = packages.iter().flatten().flat_map(Clone::clone).collect();
        assert_eq!(disk, wanted, "{story:#?}");
    }
}

fn run_with_git(seed: u64) {
    let mut roll = dice(seed);
    let mut team = Team::new(["", "placed = 'committed'"][seed as usize % 2]);
    let mut story = vec![format!("seed {seed}")];
    for step in 0..STEPS / 4 {
        let mut ours = team.commits[&team.w.git("rev-parse HEAD")].clone();
        let choice = roll(6);
        story.push(format!("step {step}: choice {choice}"));
        match choice {
            0..3 => {
                team.theirs = Some(team.release("a", FILES[roll(3)], roll(3) > 0, step));
                team.mate.epm("update a").ok();
                commit(&team.mate);
                team.w.git(&format!(
                    "pull --quiet {} ../mate main",
                    ["--rebase", "--no-rebase --no-edit"][roll(2)]
                ));
                ours[0] = team.theirs.clone();
            }
            3 => {
                ours[1] = Some(team.release("b", FILES[roll(3)], roll(3) > 0, step));
                team.w.epm("update b").ok();
                commit(&team.w);
            }
            _ => {
                let (id, then) = team.commits.iter().nth(roll(team.commits.len())).unwrap();
                team.w
                    .git(&format!("switch --quiet --create branch{step} {id}"));
                ours = then.clone();
            }
        }
        team.commits
            .insert(team.w.git("rev-parse HEAD"), ours.clone());
        match roll(3) {
            0 => _ = team.w.epm("sync --locked").ok(),
            1 => assert_all_is_well(&team.w),
            _ => {}
        }
        team.assert_disk(&ours, &story);
        assert_eq!(team.w.git("status --porcelain"), "", "{story:#?}");
    }
    team.w.epm("remove a b").ok();
    team.assert_disk(&[], &story);
}

#[test]
fn random_pulls_merges_rebases_and_switches_match_the_model() {
    seeds().for_each(run_with_git);
}
