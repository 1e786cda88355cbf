//! Carries an edit of a text over to the text that it was adapted from.

use similar::{Algorithm, DiffTag, capture_diff_slices};

/// Makes in `source` the changes that turned `adapted` into `edited`. `None` if they touch a line that the
/// adaptation changed, since the source has no such line.
///
/// A three-way merge would also refuse a change that only stands next to such a line.
pub fn carry_back(source: &str, adapted: &str, edited: &str) -> Option<String> {
    let [source, adapted, edited] =
        [source, adapted, edited].map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
    let mut changes = Vec::new();
    for other in [&source, &edited] {
        let differing = capture_diff_slices(Algorithm::Myers, &adapted, other)
            .into_iter()
            .filter(|op| op.tag() != DiffTag::Equal);
        changes.extend(differing.map(|op| (op.old_range(), other.get(op.new_range()))));
    }
    changes.sort_by_key(|(lines, _)| (lines.start, lines.end));
    let (mut text, mut done) = (String::new(), 0);
    for (lines, new) in changes {
        text.extend(adapted.get(done..lines.start)?.iter().chain(new?).copied());
        done = lines.end;
    }
    Some(text + &adapted.get(done..)?.concat())
}
