//! An `AGENTS.md` that one package places is not hidden from Claude by another's `CLAUDE.md`.

use crate::support::World;

const KIT: &str = "kit = { path = 'kit', targets = ['claude'] }";
const IMPORT: &str = "\n@AGENTS.md\n";

fn world() -> World {
    let w = World::new();
    w.write("kit/openpackage.yml", "name: kit\nversion: 1.0.0\n")
        .write("kit/AGENTS.md", "From the kit.\n");
    w.write("team/notes.md", "Ours.\n");
    w
}

fn team(mode: &str) -> String {
    format!(
        "team = {{ path = 'team', files = [{{ from = 'notes.md', to = 'AGENTS.md', mode = '{mode}' }}] }}"
    )
}

#[test]
fn the_import_comes_in_the_sync_that_places_both() {
    for mode in ["copy", "link"] {
        let w = world();
        w.declare(&format!("{KIT}\n{}", team(mode)));
        w.sync("--yes");
        assert!(w.read("CLAUDE.md").contains(IMPORT));
    }
}

#[test]
fn the_import_comes_and_goes_with_the_other_package() {
    let w = world();
    w.declare(KIT);
    w.sync("--yes");
    let alone = w.read("CLAUDE.md");
    w.declare(&format!("{KIT}\n{}", team("copy")));
    w.sync("--yes");
    assert!(w.read("CLAUDE.md").contains(IMPORT));
    w.declare(KIT);
    w.sync("--yes");
    assert_eq!(w.read("CLAUDE.md"), alone);
}
