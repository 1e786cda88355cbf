//! Downloads as the real `tar`, `zip` and compressors make them, and the pins that an earlier release made of them.

use std::process::Command;

use crate::support::World;

/// Runs a script in the root's `made/`, which has a small tree in `top/`. False if a program is not installed.
fn make(w: &World, script: &str) -> bool {
    let made = w.root.mkdir("made");
    made.write("top/a", "A").write("top/lib/b", "B");
    let output = Command::new("sh")
        .args(["-ec", script])
        .current_dir(made.path(""))
        .env("COPYFILE_DISABLE", "1")
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    if said.contains("not found") || said.contains("not supported") {
        eprintln!("skipped `{script}`: {said}");
        return false;
    }
    assert!(output.status.success(), "{script}: {said}");
    true
}

fn declare(w: &World, name: &str, keys: &str) {
    w.declare(&format!(
        "p = {{ url = 'file://{}/{name}', to = 'v'{keys} }}",
        w.root.path("made")
    ));
}

#[test]
fn every_kind_of_tarball_is_unpacked() {
    for script in [
        "tar -cf x top",
        "tar --format=v7 -cf x ./top",
        "tar --format=pax -cf - top | xz -9 -C sha256 >x",
        "tar -cf - top | xz --x86 --lzma2 --block-size=1000 >x",
        "tar -cf - top | bzip2 >x",
        "tar -cf - top | zstd --long=27 >x",
        "tar -cf - top | zstd --no-check >x",
        "tar -cf t top; pzstd -q t -o x",
        "zip -qr x.zip top; mv x.zip x",
        "yes | head -999 >top/.git; zip -qr -Z bzip2 - top | cat >x",
        "mkdir -p top/c/d/e/.git top/c/d/__MACOSX; echo >top/c/d/e/.git/HEAD; echo >top/c/d/__MACOSX/f; tar -czf x top",
        r"printf '\0\5\26\7' >._top; ln ._top top/._a; tar -czf x ._top top",
    ] {
        let w = World::new();
        if make(&w, script) {
            declare(&w, "x", "");
            w.sync("");
            assert_eq!(w.files("v"), ["a", "lib/b"], "{script}");
        }
    }
}

#[test]
fn each_compression_is_read_in_full_and_checked() {
    for (program, checksum_from_end) in [("gzip", 6), ("xz", 22), ("bzip2", 3), ("zstd", 2)] {
        let w = World::new();
        let script = format!(
            "tar -cf t top; (head -c 700 t | {program}; tail -c +701 t | {program}) >whole; (cat whole; head -c 99 /dev/zero) >padded; (cat whole; echo junk) >junk; head -c 70000000 /dev/zero | {program} -1 >bomb"
        );
        if !make(&w, &script) {
            continue;
        }
        let mut bytes = std::fs::read(w.root.path("made/whole")).unwrap();
        let checksum = bytes.len() - checksum_from_end;
        w.root.write("made/short", &bytes[..checksum]);
        bytes[checksum] ^= 0x55;
        w.root.write("made/flipped", bytes);
        for (name, word) in [
            ("junk", "damaged"),
            ("short", "damaged"),
            ("flipped", "damaged"),
            ("bomb", "limit"),
        ] {
            // bzip2 is slow to unpack that much, and the limit is the same for all.
            if (program, name) != ("bzip2", "bomb") {
                declare(&w, name, "");
                w.fails("sync").err([word]);
            }
        }
        declare(&w, "padded", "");
        w.sync("");
        assert_eq!(w.files("v"), ["a", "lib/b"], "{program}");
    }
}

#[test]
fn a_download_that_asks_for_too_much_memory_is_refused() {
    for script in [
        "echo | zstd --long=30 >x",
        "echo | xz --lzma2=dict=300MiB,mf=hc3 >x",
    ] {
        let w = World::new();
        if make(&w, script) {
            declare(&w, "x", "");
            w.fails("sync").err(["memory", "256 MiB"]);
        }
    }
}

#[test]
fn a_sparse_file_arrives_with_its_holes() {
    for format in [
        "gnu",
        "pax --sparse-version=0.0",
        "pax --sparse-version=0.1",
        "pax --sparse-version=1.0",
    ] {
        let w = World::new();
        if make(
            &w,
            &format!(
                "for at in 1 3 5 7 9 11; do echo $at | dd of=top/holes bs=65536 seek=$at; done; dd if=/dev/null of=top/holes bs=65536 seek=14; tar --format={format} -Sczf x top"
            ),
        ) {
            declare(&w, "x", "");
            w.sync("");
            assert_eq!(w.files("v"), ["a", "holes", "lib/b"], "{format}");
            assert!(
                w.read("v/holes") == w.root.read("made/top/holes"),
                "{format}"
            );
        }
    }
}

#[test]
fn odd_entries_are_kept_or_reported() {
    let w = World::new();
    make(
        &w,
        r"echo >'top/a\x2db'; echo >top/._mine; mkfifo top/pipe; tar -cf t top; cat t t >x",
    );
    declare(&w, "x", "");
    w.sync("").says([
        "`pipe` is a device or a FIFO",
        "after the end of its tarball",
    ]);
    assert_eq!(w.files("v"), ["._mine", "a", r"a\x2db", "lib/b"]);
}

#[test]
fn a_zip_name_that_is_not_utf8_is_cp437() {
    let w = World::new();
    if make(&w, "echo >top/cafX; zip -qr x.zip top") {
        let mut bytes = std::fs::read(w.root.path("made/x.zip")).unwrap();
        while let Some(at) = bytes.windows(4).position(|name| name == b"cafX") {
            bytes[at + 3] = 0x82;
        }
        w.root.write("made/x.zip", bytes);
        declare(&w, "x.zip", "");
        w.sync("");
        assert!(w.has("v/café"));
    }
}

#[test]
fn one_file_is_named_by_its_url() {
    let w = World::new();
    make(
        &w,
        "gzip <top/a >'my words.txt.gz'; gzip <top/a >logo.svgz; echo >x.7z; echo '<html>' >x.tar.xz",
    );
    for (name, placed) in [
        ("logo.svgz", "logo.svgz"),
        ("my%20words.txt.gz", "my words.txt"),
    ] {
        declare(&w, name, "");
        w.sync("");
        assert_eq!(w.files("v"), [placed]);
    }
    assert_eq!(w.read("v/my words.txt"), "A");
    declare(&w, "x.7z", "");
    w.sync("").says(["cannot unpack"]);
    declare(&w, "x.tar.xz", "");
    w.fails("sync").err(["not an archive"]);
}

#[test]
fn unpack_false_keeps_a_download_whole() {
    let w = World::new();
    make(&w, "tar -cf x.tar top");
    w.change(&format!(
        "add file://{} --no-unpack --to v",
        w.root.path("made/x.tar")
    ));
    assert_eq!(w.files("v"), ["x.tar"]);
    assert!(w.read("eps.lock").contains("revision = 1"));
    declare(&w, "x.tar", ", unpack = false");
    w.sync("");
    declare(&w, "x.tar", "");
    w.fails("sync --locked").err(["out of date"]);
    w.sync("");
    assert_eq!(w.files("v"), ["a", "lib/b"]);
    w.declare("p = { path = 'v', unpack = false }");
    w.fails("sync").err(["`unpack` means nothing"]);
}

#[test]
fn a_pin_names_no_reading_where_both_agree() {
    let w = World::new();
    make(&w, "tar -czf x top");
    declare(&w, "x", "");
    w.sync("");
    assert!(!w.read("eps.lock").contains("reading") && !w.read("eps.lock").contains("revision"));
}

#[test]
fn a_pin_of_the_first_reading_holds_until_update() {
    for (name, bytes, checksum, hash, before, after) in [
(
"x.tar.xz",
&b"\xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x16\x00\x00\x00\x74\x2f\xe5\xa3\
                \xe0\x27\xff\x00\x55\x5d\x00\x3a\x1b\xca\x63\x27\x4b\xf3\x42\x5d\x6a\xba\x70\x6e\x15\x26\xf5\x9a\
                \x8b\x24\xca\x6f\x60\xc3\xa9\x83\x6e\x4b\xad\xcd\x47\x49\x2d\xfc\xf5\xfb\xd9\xa9\xad\x26\x45\x89\
                \xd8\x77\x04\x7d\xcf\x6a\x12\x6c\xeb\xf8\x8e\x7f\x2d\x96\xfc\x89\x81\xc3\x79\xee\xef\xfd\xc7\xc8\
                \x5c\x84\x1e\x79\x30\x1a\x08\x9a\xec\x90\x4b\x63\xae\xe3\x84\x1c\xa7\x93\x24\x00\x00\x00\x00\x00\
                \xe4\xc8\x45\xef\xa1\x50\x52\xa2\x00\x01\x71\x80\x50\x00\x00\x00\x89\xb5\xc0\x79\xb1\xc4\x67\xfb\
                \x02\x00\x00\x00\x00\x04\x59\x5a"[..],
"bd711de1ee4fabb87ae62529955bf172781da99ebbfe0b127306cb72ff2e8b51",
"cd17abd3be34afb8f77ed2b277f0bbdeedae49356af11528e35ad49bb95053ae",
&["x.tar.xz"][..],
["a"]),
(
"mac.tgz",
&b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x02\x03\xed\xd3\x31\x0e\x82\x40\x10\x86\xd1\x69\x8c\x37\xb0\xde\
                \x13\x20\x24\x9b\xed\x39\x09\xe1\x04\x1a\x85\xfb\xb3\x5a\x19\x7a\x20\x86\xf7\x9a\x7f\x32\xfd\xd7\
                \x0c\xd3\xe3\x19\xdb\x6a\xab\x92\xf3\x77\xab\xf5\x56\xf9\xe7\xfe\xfc\x4b\xc9\x5d\xa4\x36\x76\x30\
                \xbf\xa7\xf1\x95\x52\x9c\xd5\xe5\x76\x0d\x4e\xab\xd6\x7f\x1f\x0f\xef\xbf\xd3\xff\x41\x7a\x09\x00\
                \x00\x00\x00\x00\x00\x00\x00\xfc\xb5\x05\x21\x5b\x7b\x3a\x00\x28\x00\x00"[..],
"ffc3c7ae81c06b061b00fe8789bbc9a9a6c50c00ce6c17dd00c3a1b1753047de",
"43fb1a89565e1041c5ea20f22aa41017d5d383fd9d8b1f6549462438be8e3d16",
&["._top", "top/a"][..],
["a"]),
(
"slash.tgz",
&b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x02\x03\xed\xc8\xb1\x0d\x02\x31\x14\x44\xc1\x5f\x8a\x3b\xc0\x16\
                \xd6\x39\xbe\x3e\x48\x4c\x03\x20\xf0\xf5\x7f\x86\x08\x91\x83\x84\x98\x49\xde\x6a\xc7\xe5\x7a\xe8\
                \xa7\x73\x7c\x52\x9e\x96\x5a\x9f\x9d\xde\x3b\x95\x97\xfd\xf8\x5b\x39\xb6\x48\x39\xbe\x60\xbb\x8f\
                \x7e\x4b\x29\xfe\xd4\x1a\x00\x00\x00\x00\x00\x00\x00\x00\x00\xfc\xa2\x1d\x2c\x79\x62\x5e\x00\x28\
                \x00\x00"[..],
"8381552fe1dfdcd62a2a5dca98de2dc431476ed5abe4e26567091fabfc9532d7",
"9f3c0c6d4dd1b418169ca2828744b1a64e4ef71984278f769ba3eeb7dccdbf36",
&["a/b"][..],
["a\\b"]),
(
"My%20Font.ttf",
&b"font"[..],
"8921bed73923ac34d057fc6275acb0a1298fee5d3f4acc28c44fd6283183e9dd",
"9008d52ae30048bcd62cefb93a97ce6848deb342ec03d54b6db780ec9a6637b5",
&["My%20Font.ttf"][..],
["My Font.ttf"]),

] {
let w = World::new();
let server = crate::support::Server::http(move |_| crate::support::Response::new(200, &[], bytes));
let url = format!("{}/{name}", server.url);
w.declare(&format!("p = {{ url = '{url}', to = 'v' }}"));
let lockfile = format!("version = 1\n\n[[package]]\nname = \"p\"\nsource = \"url+{url}\"\nformat = \"plain\"\nchecksum = \"blake3:{checksum}\"\nhash = \"blake3:{hash}\"\n");
w.write("eps.lock", &lockfile);
let old = w.checkout("old");
w.sync("--locked");
assert_eq!(w.files("v"), before);
assert_eq!(w.read("eps.lock"), lockfile);

w.change("update");
assert_eq!(w.files("v"), after);
assert!(w.read("eps.lock").contains("reading = 2"));
// The cache now has both readings.
old.sync("--locked --offline");
assert_eq!(old.files("v"), before);
w.empty_cache();
let new = w.checkout("new");
new.sync("--locked");
assert_eq!(new.files("v"), after);
}
}
