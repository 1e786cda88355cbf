//! Text that epm need not understand is bytes, and a file that it refuses is refused for its true cause.

use crate::support::World;

const BLOCK: &str =
    "home = { path = 'src', files = [{ from = 'b', to = '~/.bashrc', mode = 'block' }] }";

fn bashrc(w: &World) -> Vec<u8> {
    std::fs::read(w.home.path(".bashrc")).unwrap()
}

fn with_block(mine: &[u8], body: &[u8]) -> Vec<u8> {
    [
        mine,
        b"# >>> epm:home:b >>>\n",
        body,
        b"# <<< epm:home:b <<<\n",
    ]
    .concat()
}

#[test]
fn a_block_goes_in_and_comes_out_whatever_bytes_surround_it() {
    for mine in [
        &b"# caf\xe9\n"[..],
        b"# \x83\x5c\x95\x5c\n",
        b"\xef\xbb\xbf# \xc3\xa9 \xe2\x82\n",
        b"# a\0b\n",
    ] {
        let w = World::new();
        w.home.write(".bashrc", mine);
        w.write("src/b", "one\n");
        w.declare(BLOCK);
        w.sync("--yes");
        w.write("src/b", "two\n");
        w.look("plan --diff").ok().out(["-one", "+two"]);
        w.sync("--yes");
        assert_eq!(bashrc(&w), with_block(mine, b"two\n"));
        w.epm("undo --yes").ok();
        assert_eq!(bashrc(&w), with_block(mine, b"one\n"));
        w.change("remove home");
        assert_eq!(bashrc(&w), mine);
    }
}

#[test]
fn a_block_holds_stray_bytes_and_a_diff_shows_them() {
    let w = World::new();
    w.write("src/b", b"# caf\xe9\n");
    w.declare(BLOCK);
    w.sync("--yes");
    assert_eq!(bashrc(&w), with_block(b"", b"# caf\xe9\n"));
    w.home.write(".bashrc", with_block(b"", b"# caf\xe8\n"));
    w.look("diff").out(["-# caf\\xE9", "+# caf\\xE8"]);
    w.sync_held("--yes");
}

#[test]
fn a_block_with_stray_bytes_cannot_go_into_utf16() {
    let w = World::new();
    w.home.write(".bashrc", b"\xff\xfe#\0\n\0");
    w.write("src/b", b"# caf\xe9\n");
    w.declare(BLOCK);
    w.epm("sync --yes").code(1).err(["is UTF-16"]);
    assert_eq!(bashrc(&w), b"\xff\xfe#\0\n\0");
}

#[test]
fn a_template_keeps_its_stray_bytes() {
    let w = World::new();
    w.write("src/b", b"# \xe9 {{ 1 + 1 }}\n");
    w.declare(&BLOCK.replace("block", "template"));
    w.sync("--yes");
    assert_eq!(bashrc(&w), b"# \xe9 2\n");
}

#[test]
fn a_stray_byte_in_a_component_is_a_warning() {
    let w = World::new();
    let text = b"---\nname: s\ndescription: caf\xe9\n---\nText \xe2\x80\xae\n";
    w.write("kit/.claude-plugin/plugin.json", r#"{"name": "kit"}"#);
    for path in ["skills/s/SKILL.md", "commands/c.md", "agents/a.md"] {
        w.dir("kit").write(path, text);
    }
    w.write(
        "epm.toml",
        "[packages]\nkit = { path = 'kit', targets = ['claude'] }\n",
    );
    w.sync("--yes").says([
        "SKILL.md:3: a byte is not UTF-8",
        "c.md:3: a byte",
        "a.md:3: a byte",
        "U+202E",
    ]);
    assert_eq!(
        std::fs::read(w.path(".claude/skills/s/SKILL.md")).unwrap(),
        text
    );
    w.fails("check kit").says(["not UTF-8"]);
}
