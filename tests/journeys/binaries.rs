//! Release assets by platform, and published checksums.

use std::env::consts::{ARCH, OS};
use std::sync::{Arc, Mutex};

use sha2::Digest;

use crate::archives::tar;
use crate::review::commit;
use crate::support::{Response, Server, World};

/// A platform that no test runs on.
pub const OTHER: &str = "netbsd-sparc64";

pub fn here() -> String {
    format!("{OS}-{ARCH}")
}

/// Serves the repo `rg`, and the files of its releases where GitHub has them.
pub struct Forge {
    pub w: World,
    server: Server,
    downloads: Arc<Mutex<Vec<String>>>,
}

impl Forge {
    /// It has the release 14.0.0.
    pub fn new() -> Self {
        let w = World::new();
        let downloads = Arc::new(Mutex::new(Vec::new()));
        let (root, log) = (w.root.clone(), downloads.clone());
        let server = Server::http(move |request| {
            let Some(file) = request.path.strip_prefix("/rg/releases/download/") else {
                // A fetch of a commit is logged too, so that every list of downloads shows that there is none.
                if String::from_utf8_lossy(&request.body).contains("want ") {
                    log.lock().unwrap().push("a commit".to_owned());
                }
                return Response::git(&root, request);
            };
            log.lock().unwrap().push(file.to_owned());
            match std::fs::read(root.path("served").join(file)) {
                Ok(bytes) => Response::new(200, &[], bytes),
                Err(_) => Response::new(404, &[], ""),
            }
        });
        let forge = Self {
            w,
            server,
            downloads,
        };
        forge.release("14.0.0");
        forge
    }

    pub fn release(&self, version: &str) {
        self.w
            .repo("rg")
            .file("main.rs", version)
            .commit()
            .tag(&format!("v{version}"));
        for system in ["here", "other"] {
            self.upload(version, system, &format!("{system} {version}"));
        }
    }

    pub fn upload(&self, version: &str, system: &str, program: &str) {
        let top = format!("rg-{version}-{system}");
        let archive = tar(&[
            (&format!("{top}/rg"), 0o755, program.as_bytes()),
            (&format!("{top}/doc/rg.1"), 0o644, b"manual"),
        ]);
        self.w
            .root
            .write(&format!("served/v{version}/{top}.tar.gz"), archive);
    }

    pub fn declare(&self, keys: &str, assets: &str) {
        self.w.declare(&format!(
            "[packages.rg]\ngit = '{}/rg'\n{keys}\n[packages.rg.assets]\n{assets}",
            self.server.url
        ));
    }

    pub fn declare_both(&self, keys: &str) {
        self.declare(
            &format!("version = '^14'\n{keys}"),
            &format!(
                "{} = 'rg-{{version}}-here.tar.gz'\n{OTHER} = 'rg-{{version}}-other.tar.gz'",
                here()
            ),
        );
    }

    /// The files asked for since the last call, sorted.
    pub fn downloads(&self) -> Vec<String> {
        let mut files = std::mem::take(&mut *self.downloads.lock().unwrap());
        files.sort();
        files
    }

    fn url(&self, file: &str) -> String {
        format!("{}/rg/releases/download/{file}", self.server.url)
    }

    fn sha256(&self, file: &str) -> String {
        let digest =
            sha2::Sha256::digest(std::fs::read(self.w.root.path("served").join(file)).unwrap());
        digest.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

const TO_BIN: &str = "files = [{ from = 'rg', to = 'bin/' }]";
const OWN: &str = "v14.0.0/rg-14.0.0-here.tar.gz";
const OTHERS: &str = "v14.0.0/rg-14.0.0-other.tar.gz";

#[test]
fn a_tool_is_locked_for_every_platform_and_synced_for_one() {
    let forge = Forge::new();
    let w = &forge.w;
    forge.declare_both("files = [{ from = 'rg', to = '~/.local/bin/' }]");
    w.epm("lock").ok();
    assert_eq!(forge.downloads(), [OWN, OTHERS]);
    assert!(w.read("eps.lock").contains("revision = 1"));

    w.empty_cache();
    w.sync("--locked --yes");
    assert_eq!(forge.downloads(), [OWN]);
    assert_eq!(w.home.read(".local/bin/rg"), "here 14.0.0");
    assert_ne!(w.home.mode(".local/bin/rg") & 0o100, 0);

    forge.release("14.1.0");
    forge.release("15.0.0");
    w.look("outdated").ok().out(["14.0.0", "14.1.0", "15.0.0"]);
    assert_eq!(forge.downloads(), [""; 0]);
    w.plan("--update").out(["14.1.0"]);
    assert_eq!(
        forge.downloads(),
        [OWN, OTHERS].map(|file| file.replace("14.0.0", "14.1.0"))
    );
    w.change("update");
    assert_eq!(w.home.read(".local/bin/rg"), "here 14.1.0");
    assert!(
        w.read("eps.lock")
            .contains("v14.1.0/rg-14.1.0-other.tar.gz")
    );

    w.empty_cache();
    w.epm("undo").ok();
    assert_eq!(w.home.read(".local/bin/rg"), "here 14.0.0");
}

#[test]
fn assets_follow_a_family_of_tags_to_its_latest() {
    let forge = Forge::new();
    let w = &forge.w;
    let release = |tag: &str, version: &str| {
        w.repo("rg").file("main.rs", tag).commit().tag(tag);
        w.root.write(&format!("served/{tag}/rg-{version}"), version);
    };
    release("cli-1_7", "1.7");
    forge.declare(
        &format!("tag_prefix = 'cli-'\nversion = '^1'\n{TO_BIN}"),
        &format!("{} = 'rg-{{version}}'", here()),
    );
    w.sync("");
    assert_eq!(w.read("bin/rg"), "1.7");
    release("cli-2_0", "2.0");
    w.change("update --latest");
    assert_eq!(w.read("bin/rg"), "2.0");
}

#[test]
fn a_swapped_asset_is_refused_until_update() {
    let forge = Forge::new();
    let w = &forge.w;
    forge.declare_both(TO_BIN);
    w.epm("lock").ok();
    forge.upload("14.0.0", "here", "swapped");
    w.empty_cache();
    w.fails("sync").err([OWN, "has changed"]);
    // Pinning anew for another reason keeps the checksums.
    forge.declare_both(&format!("{TO_BIN}\nexclude = ['doc']"));
    w.fails("sync").err([OWN, "has changed"]);
    w.change("update").err(["other bytes"]);
    assert_eq!(w.read("bin/rg"), "swapped");
}

#[test]
fn an_unlisted_platform_can_lock_but_not_place() {
    let forge = Forge::new();
    let w = &forge.w;
    let only_other = format!("{OTHER} = 'rg-{{version}}-other.tar.gz'");
    forge.declare(TO_BIN, &only_other);
    w.epm("lock").ok();
    for command in ["plan", "sync", "sync --allow-unsupported-platform"] {
        w.fails(command)
            .err(["no asset for this platform", &here(), OTHER, "epm.toml"]);
    }
    forge.declare(
        &format!("{TO_BIN}\nwhen = {{ os = 'netbsd' }}"),
        &only_other,
    );
    w.empty_cache();
    w.sync("--locked --offline");
    assert!(!w.has("bin"));
}

#[test]
fn a_platform_that_is_added_leaves_the_release_and_the_others_as_they_are() {
    let forge = Forge::new();
    let w = &forge.w;
    forge.declare(
        &format!("version = '^14'\n{TO_BIN}"),
        &format!("{} = 'rg-{{version}}-here.tar.gz'", here()),
    );
    w.sync("");
    forge.release("14.1.0");
    forge.downloads();
    forge.declare_both(TO_BIN);
    w.fails("sync --locked").err(["out of date"]);
    w.change("sync");
    assert_eq!(forge.downloads(), [OTHERS]);
}

#[test]
fn a_release_that_lacks_an_asset_keeps_the_old_pin() {
    let forge = Forge::new();
    forge.declare_both(TO_BIN);
    forge.w.sync("");
    forge.release("14.1.0");
    forge.w.root.delete("served/v14.1.0/rg-14.1.0-other.tar.gz");
    forge.w.epm("update").code(1).err([OTHER, "404"]);
    assert_eq!(forge.w.locked("rg", "tag").unwrap(), "v14.0.0");
}

#[test]
fn a_bare_program_is_executable_under_its_own_name_or_the_packages() {
    let forge = Forge::new();
    let w = &forge.w;
    w.root.write("served/v14.0.0/rg-14.0.0-bare", b"\x7fELF");
    let asset = format!("{} = '{}'", here(), forge.url("{tag}/rg-{version}-bare"));
    for (keys, path) in [
        ("to = 'tools'", "tools/rg-14.0.0-bare"),
        (TO_BIN, "bin/rg"),
        ("files = [{ from = 'rg-14.0.0-bare', to = 'x' }]", "x"),
    ] {
        forge.declare(&format!("tag = 'v14.0.0'\n{keys}"), &asset);
        w.sync("");
        assert_ne!(w.mode(path) & 0o100, 0, "{keys}");
    }
}

#[test]
fn a_published_sha256_is_checked_before_anything_is_unpacked() {
    let forge = Forge::new();
    let w = &forge.w;
    let right = forge.sha256(OWN);
    w.root.write("served/v14.0.0/junk.tar.gz", "no archive");
    let as_url = |file: &str, sum: &str| {
        w.declare(&format!(
            "[packages.rg]\nurl = '{}'\nsha256 = '{sum}'\n{TO_BIN}",
            forge.url(file)
        ))
    };
    let as_asset = |file: &str, sum: &str| {
        forge.declare(
            TO_BIN,
            &format!(
                "{} = {{ url = '{}', sha256 = '{sum}' }}",
                here(),
                forge.url(file)
            ),
        )
    };
    for declare in [&as_url as &dyn Fn(&str, &str), &as_asset] {
        declare("v14.0.0/junk.tar.gz", &right);
        w.fails("sync")
            .err(["does not match its `sha256`", &right])
            .never("unpack");
        declare(OWN, &format!("sha256:{}", right.to_uppercase()));
        w.sync("");
        assert_eq!(w.read("bin/rg"), "here 14.0.0");
        // The download is locked and cached by now.
        declare(OWN, &"0".repeat(64));
        w.fails("sync").err(["does not match its `sha256`"]);
        declare(OWN, "abc");
        w.fails("sync").err(["64 hex digits", "epm.toml"]);
    }
}

#[test]
fn pruning_keeps_the_assets_of_every_platform() {
    let forge = Forge::new();
    forge.declare_both(TO_BIN);
    forge.w.epm("lock").ok();
    forge.w.epm("cache prune").ok().out(["0 repos"]);
    forge.w.sync("--offline");
}

#[test]
fn an_edit_of_an_asset_is_shown_against_the_placed_release() {
    let forge = Forge::new();
    let w = &forge.w;
    forge.declare_both(TO_BIN);
    w.sync("");
    forge.release("14.1.0");
    w.epm("lock --update").ok();
    w.write("bin/rg", "mine");
    w.look("diff").out(["-here 14.0.0", "+mine"]);
}

#[test]
fn a_review_shows_an_update_and_what_happens_to_another_platform() {
    let forge = Forge::new();
    let w = &forge.w;
    forge.declare_both(TO_BIN);
    commit(w);
    forge.release("14.1.0");
    w.epm("lock --update").ok();
    let review = w.plan("--base HEAD").out(["14.1.0", "bin/rg"]);
    assert_eq!(review.json()["risks"], serde_json::json!([]));

    commit(w);
    forge.upload("14.1.0", "other", "swapped");
    w.epm("lock --update").ok();
    w.plan("--base HEAD").out([OTHER, "other bytes"]);

    let elsewhere = format!("file://{}", w.path("other.tar.gz"));
    w.write("other.tar.gz", tar(&[("rg", 0o755, b"elsewhere")]));
    w.replace("epm.toml", "rg-{version}-other.tar.gz", &elsewhere);
    w.epm("lock").ok();
    w.plan("--base HEAD")
        .out(["its source changes", &elsewhere]);
}

#[test]
fn assets_that_cannot_work_are_refused_at_their_line() {
    let w = World::new();
    let remote = format!("git = '{}/r'", crate::support::dead_url());
    for (keys, assets, why) in [
        (&*remote, "", "lists no platform"),
        (&remote, "linux = 'a'", "unknown platform `linux`"),
        (
            &remote,
            "linux-amd64 = 'a', linux-x86_64 = 'a'",
            "listed twice",
        ),
        (&remote, "linux-x86_64 = 'a-{os}'", "in braces"),
        (
            &remote,
            "linux-x86_64 = 'ftp://127.0.0.1/a'",
            "is not an `https://`",
        ),
        (&remote, "linux-x86_64 = { url = 'a', sha = 'b' }", "sha"),
        (
            &format!("{remote}, branch = 'main'"),
            "linux-x86_64 = 'a'",
            "`branch` means nothing",
        ),
        (
            &format!("{remote}, sha256 = '{}'", "0".repeat(64)),
            "linux-x86_64 = 'a'",
            "`sha256` means nothing",
        ),
        ("git = '../r'", "linux-x86_64 = 'a'", "whole URL"),
        ("path = '.'", "linux-x86_64 = 'a'", "`assets` means nothing"),
    ] {
        w.declare(&format!("t = {{ {keys}, assets = {{ {assets} }} }}"));
        w.fails("lock").err([why, "epm.toml:2"]);
    }
}
