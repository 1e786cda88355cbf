//! Inputs for the property tests of epm's parsers: valid samples with a few mutations, and arbitrary bytes.
//! `EPM_FUZZ_CASES` and `EPM_FUZZ_SEED` set how many there are, and which.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

const CASES: u32 = 500;

/// What means something to some parser, or is hard to slice.
#[rustfmt::skip]
const TOKENS: &[&str] = &[
    "\n", "\r\n", "\r", "\t", " ", "\0", "\"", "'", "\\", "#", "//", "/*", "*/", "{", "}", "[", "]", ",", ":", ": ",
    "=", ".", "..", "/", "://", "@", "%", "-", "- ", "---\n", "*", "&a ", "|", "^", "v", "0", "1e999",
    "18446744073709551616", "é", "日", "🦀", "\u{a0}", "\u{2028}", "\u{feff}", "\u{10fee9}",
];

#[derive(Debug, Clone)]
enum Mutation {
    Insert(Vec<u8>),
    Overwrite(u8),
    Delete(usize),
    /// Inserts this many bytes from another place.
    Repeat(Index, usize),
    Truncate,
}

impl Mutation {
    fn any() -> impl Strategy<Value = Self> {
        prop_oneof![
            6 => select(TOKENS).prop_map(|token| Self::Insert(token.into())),
            3 => any::<u8>().prop_map(Self::Overwrite),
            3 => (1..12usize).prop_map(Self::Delete),
            3 => (any::<Index>(), 1..60usize).prop_map(|(from, length)| Self::Repeat(from, length)),
            1 => Just(Self::Truncate),
        ]
    }

    fn apply(self, bytes: &mut Vec<u8>, at: usize) {
        let (removed, inserted) = match self {
            Self::Insert(token) => (0, token),
            Self::Overwrite(byte) => (1, vec![byte]),
            Self::Delete(length) => (length, Vec::new()),
            Self::Repeat(from, length) => (
                0,
                bytes
                    .iter()
                    .skip(from.index(bytes.len() + 1))
                    .take(length)
                    .copied()
                    .collect(),
            ),
            Self::Truncate => (bytes.len(), Vec::new()),
        };
        bytes.splice(at..bytes.len().min(at + removed), inserted);
    }
}

fn setting<T: std::str::FromStr<Err: std::fmt::Debug>>(name: &str, default: T) -> T {
    std::env::var(name).map_or(default, |text| {
        text.parse().expect("the variable holds a number")
    })
}

/// Fails with the smallest input that it finds on which `property` panics.
pub fn bytes(samples: &[impl AsRef<[u8]>], property: impl Fn(&[u8])) {
    let samples: Vec<Vec<u8>> = samples
        .iter()
        .map(|sample| sample.as_ref().to_vec())
        .collect();
    let mutated = (
        0..samples.len(),
        vec((Mutation::any(), any::<Index>()), 0..5),
    )
        .prop_map(move |(sample, mutations)| {
            let mut bytes = samples[sample].clone();
            for (mutation, at) in mutations {
                let at = at.index(bytes.len() + 1);
                mutation.apply(&mut bytes, at);
            }
            bytes
        });
    let inputs = prop_oneof![
        8 => mutated,
        1 => vec(select(TOKENS), 0..20).prop_map(|tokens| tokens.concat().into_bytes()),
        1 => vec(any::<u8>(), 0..60),
    ];
    let mut runner = TestRunner::new(Config {
        cases: setting("EPM_FUZZ_CASES", CASES),
        rng_seed: RngSeed::Fixed(setting("EPM_FUZZ_SEED", 1)),
        failure_persistence: None,
        ..Config::default()
    });
    let result = runner.run(&inputs, |input| {
        property(&input);
        Ok(())
    });
    match result {
        Ok(()) => {}
        Err(proptest::test_runner::TestError::Fail(why, input)) => {
            panic!("{why}\non b\"{}\"", input.escape_ascii())
        }
        Err(error) => panic!("{error}"),
    }
}

/// Like [`bytes`], for a parser that is only ever given UTF-8.
pub fn texts(samples: &[&str], property: impl Fn(&str)) {
    bytes(samples, |input| property(&String::from_utf8_lossy(input)));
}
