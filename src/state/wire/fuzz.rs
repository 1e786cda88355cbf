//! The record and the journal in both formats, on mutated and arbitrary bytes. The bodies are mutated
//! without their envelopes, whose checksum would stop nearly all of them.

use super::v1::Upgrade;
use super::{decode_record, decode_run, encode_mark, encode_record, encode_run};
use crate::state::envelope;
use crate::state::journal::{LoggedRun, Mark};
use crate::state::key::UserKey;
use crate::sys::fuzz;

const KEY: UserKey = UserKey([7; 32]);
const FORMAT_1: Upgrade = Upgrade { vars_key: None };
const RECORD: &[u8] = include_bytes!("../../../fixtures/format-1/project/dot-epm/record");
const RUNS: [&[u8]; 2] = [
    include_bytes!("../../../fixtures/format-1/project/dot-epm/history/1/run"),
    include_bytes!("../../../fixtures/format-1-full/settled/project/dot-epm/history/4/run"),
];

fn body(file: &[u8]) -> Option<&[u8]> {
    let (_, mut rest) = envelope::split_header("f".into(), file).ok()??;
    Some(envelope::unwrap(&mut rest, &KEY)?.body)
}

fn encoded(run: &LoggedRun) -> Vec<u8> {
    encode_run(&run.intent, &Vec::from_iter(&run.steps))
}

#[test]
fn an_envelope_gives_its_own_body_or_none() {
    let file = [envelope::HEADER, &envelope::wrap(b"body", &KEY)].concat();
    fuzz::bytes(&[file], |bytes| {
        assert!(body(bytes).is_none_or(|body| body == b"body"))
    });
}

#[test]
fn a_record_that_is_read_can_be_stored_again() {
    let old = body(RECORD).unwrap();
    let new = encode_record(&FORMAT_1.record(old).unwrap(), &KEY).unwrap();
    fuzz::bytes(&[old, &new], |bytes| {
        for record in [FORMAT_1.record(bytes), decode_record(bytes, &KEY).ok()]
            .into_iter()
            .flatten()
        {
            let again = decode_record(&encode_record(&record, &KEY).unwrap(), &KEY).unwrap();
            assert!(again.packages.keys().eq(record.packages.keys()));
        }
    });
}

#[test]
fn a_journal_that_is_read_can_be_stored_again() {
    let mut samples = vec![encode_mark(&Mark::Done {
        step: 1,
        content: None,
    })];
    for file in RUNS {
        let old = body(file).unwrap();
        samples.extend([
            old.to_vec(),
            encoded(&FORMAT_1.run(old, std::iter::empty()).unwrap()),
        ]);
    }
    let empty = encode_run(&Default::default(), &[]);
    fuzz::bytes(&samples, |bytes| {
        let as_old = FORMAT_1.run(bytes, [bytes].into_iter());
        let as_new = decode_run(bytes, std::iter::empty()).ok();
        let as_mark = decode_run(&empty, [bytes.to_vec()].into_iter()).ok();
        for run in [as_old, as_new, as_mark].into_iter().flatten() {
            let again = decode_run(&encoded(&run), run.marks.iter().map(encode_mark)).unwrap();
            assert_eq!(
                (again.steps.len(), again.marks.len()),
                (run.steps.len(), run.marks.len())
            );
        }
    });
}
