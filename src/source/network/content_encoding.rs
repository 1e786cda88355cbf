//! Takes off the compression that a server put on an answer for the way.

use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};

use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use crate::model::{Error, Result, limits};
use crate::source::archive::compression::{Compression, Decompressed};
use crate::source::archive::unpack::peek;
use crate::sys::http::HttpFailure;

const MOST_LAYERS: usize = 5;
/// How many of the first bytes tell a compression.
const MARK_BYTES: usize = 4;

#[derive(Clone, Copy)]
enum Layer {
    Gzip,
    Deflate,
    Zstd,
}

impl Layer {
    /// `None` for a word that is no compression, such as `identity`, or the `utf-8` that some servers send.
    fn named(word: &str) -> Result<Option<Self>, Error> {
        match word {
            "gzip" | "x-gzip" => Ok(Some(Self::Gzip)),
            "deflate" => Ok(Some(Self::Deflate)),
            "zstd" => Ok(Some(Self::Zstd)),
            "br" | "compress" | "x-compress" => Err(Error::new(format!(
                "the server sent it with `Content-Encoding: {word}`, which epm did not ask for and cannot take off"
            ))
            .hint("use an address that serves it plain, or with gzip")),
            _ => Ok(None),
        }
    }

    /// Whether bytes that begin with `start` can have this compression.
    fn fits(self, start: &[u8]) -> bool {
        match self {
            Self::Gzip => Compression::of(start) == Some(Compression::Gzip),
            Self::Zstd => Compression::of(start) == Some(Compression::Zstd),
            Self::Deflate => !start.is_empty(),
        }
    }

    /// Whether a file called `name` has this compression as its own format.
    fn is_format_of(self, name: &str) -> bool {
        let name = name.to_ascii_lowercase();
        let endings: &[_] = match self {
            Self::Gzip => &[".gz", ".tgz", ".svgz"],
            Self::Zstd => &[".zst", ".tzst"],
            Self::Deflate => &[],
        };
        endings.iter().any(|ending| name.ends_with(ending))
    }

    /// Writes at most `most` bytes, and gives their number.
    fn decode(
        self,
        from: &mut (impl Read + Seek),
        to: &mut impl Write,
        most: u64,
    ) -> io::Result<u64> {
        let start = peek(&mut *from, MARK_BYTES)?;
        let from = BufReader::new(from);
        let plain: Box<dyn Read> = match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(from)),
            Self::Zstd => Box::new(Decompressed::new(Compression::Zstd, from)?),
            Self::Deflate if has_zlib_header(&start) => Box::new(ZlibDecoder::new(from)),
            Self::Deflate => Box::new(DeflateDecoder::new(from)),
        };
        io::copy(&mut plain.take(most), to)
    }
}

/// `deflate` should have it, but some servers leave it out.
fn has_zlib_header(start: &[u8]) -> bool {
    matches!(*start, [method, flags, ..] if method & 15 == 8 && u16::from_be_bytes([method, flags]) % 31 == 0)
}

/// Gives the file called `name` that `body` carries, at its start. `new_store` makes room for each layer.
pub(super) fn take_off<S: Read + Write + Seek>(
    mut body: S,
    encodings: &[String],
    name: &str,
    limit: u64,
    new_store: impl Fn() -> io::Result<S>,
) -> Result<S, HttpFailure> {
    let sent = body.seek(SeekFrom::End(0))?;
    let limit = limit.min(
        sent.saturating_mul(limits::EXPANSION)
            .max(limits::SMALL_ARCHIVE_BYTES),
    );
    if encodings.len() > MOST_LAYERS {
        return Err(Error::new(format!("the answer has more than {MOST_LAYERS} encodings")).into());
    }
    for word in encodings.iter().rev() {
        let Some(layer) = Layer::named(word)? else {
            continue;
        };
        if !layer.fits(&peek(&mut body, MARK_BYTES)?) {
            continue;
        }
        let failure = |why: io::Error| match why.kind() {
            io::ErrorKind::UnexpectedEof => HttpFailure::broke_off(why),
            _ => Error::from(why)
                .within(format!("cannot take off `Content-Encoding: {word}`"))
                .into(),
        };
        // Some servers label a `.tar.gz` with the compression that it has anyway, and add none.
        if layer.is_format_of(name) {
            let mut inside = Vec::new();
            layer
                .decode(&mut body, &mut inside, MARK_BYTES as u64)
                .map_err(failure)?;
            if !layer.fits(&inside) {
                continue;
            }
        }
        let mut plain = new_store()?;
        if layer
            .decode(&mut body, &mut plain, limit + 1)
            .map_err(failure)?
            > limit
        {
            return Err(limits::exceeded(
                format!("the answer, without its `{word}` encoding,"),
                limit,
            )
            .into());
        }
        body = plain;
    }
    body.rewind()?;
    Ok(body)
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use flate2::Compression;
    use flate2::read::{DeflateEncoder, GzEncoder, ZlibEncoder};
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use ruzstd::encoding::{CompressionLevel, compress_to_vec};

    use super::*;

    fn all(mut reader: impl Read) -> Vec<u8> {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).unwrap();
        bytes
    }

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        all(GzEncoder::new(bytes, Compression::fast()))
    }

    fn encoded(text: &[u8]) -> [(&'static str, Vec<u8>); 5] {
        let zstd = |bytes| compress_to_vec(bytes, CompressionLevel::Fastest);
        [
            ("gzip", gzip(text)),
            ("deflate", all(ZlibEncoder::new(text, Compression::fast()))),
            (
                "deflate",
                all(DeflateEncoder::new(text, Compression::fast())),
            ),
            ("zstd", [zstd(&text[..1]), zstd(&text[1..])].concat()),
            ("zstd,identity,x-gzip", gzip(&zstd(text))),
        ]
    }

    fn plain(body: &[u8], header: &str, name: &str) -> Result<Vec<u8>, HttpFailure> {
        let words: Vec<_> = header.split(',').map(str::to_owned).collect();
        take_off(Cursor::new(body.to_vec()), &words, name, 100, || {
            Ok(Cursor::default())
        })
        .map(all)
    }

    #[test]
    fn each_encoding_is_taken_off_within_the_limit() {
        for (header, body) in encoded(&[b'a'; 100]) {
            assert_eq!(plain(&body, header, "f").unwrap(), [b'a'; 100], "{header}");
        }
        for (header, body) in encoded(&[b'a'; 101]) {
            assert!(
                matches!(plain(&body, header, "f"), Err(HttpFailure::Lasting(_))),
                "{header}"
            );
        }
    }

    #[test]
    fn a_gzip_file_keeps_its_own_compression() {
        let file = gzip(b"text");
        assert_eq!(plain(&file, "gzip", "a.tar.gz").unwrap(), file);
        assert_eq!(plain(&gzip(&file), "gzip", "a.tar.gz").unwrap(), file);
    }

    #[test]
    fn a_label_that_is_not_true_changes_nothing() {
        for header in ["gzip", "zstd", "utf-8", ""] {
            assert_eq!(plain(b"text", header, "f").unwrap(), b"text");
        }
    }

    #[test]
    fn a_stream_that_ends_early_is_worth_another_try() {
        assert!(matches!(
            plain(&gzip(b"text")[..14], "gzip", "f"),
            Err(HttpFailure::Broken(_))
        ));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn damaged_bytes_never_pass_the_limit(at: prop::sample::Index, noise in prop::collection::vec(any::<u8>(), 0..20)) {
            for (header, mut body) in encoded(b"some text, some text") {
                let at = at.index(body.len());
                body.splice(at..=at, noise.clone());
                if let Ok(bytes) = plain(&body, header, "f") {
                    prop_assert!(bytes.len() <= 100);
                }
            }
        }
    }
}
