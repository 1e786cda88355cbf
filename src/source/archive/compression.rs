//! gzip, xz, bzip2 and zstd, read as their own programs read them: stream after stream, each against its checksum.

use std::io::{self, BufRead, Read};

use ruzstd::decoding::errors::FrameDecoderError;
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

use crate::model::limits;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::source) enum Compression {
    Gzip,
    Xz,
    Bzip2,
    Zstd,
}

impl Compression {
    /// Tells it from a file's first bytes.
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            // A text may start with `BZh` too, so the mark of the first block, or of the end, has to follow.
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..]
                if rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8P\x90") =>
            {
                Some(Self::Bzip2)
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }
}

/// The content of a compressed file. Its checksums are known to be right only once it is read to the end.
pub(in crate::source) struct Decompressed<R: BufRead> {
    compression: Compression,
    /// `None` at the end, and after an error.
    stream: Option<Stream<R>>,
}

enum Stream<R: BufRead> {
    Gzip(Box<flate2::bufread::GzDecoder<R>>),
    Xz(Box<lzma_rust2::XzReader<R>>),
    Bzip2(bzip2::bufread::BzDecoder<R>),
    Zstd(Box<StreamingDecoder<R, FrameDecoder>>),
}

impl<R: BufRead> Decompressed<R> {
    pub fn new(compression: Compression, input: R) -> io::Result<Self> {
        Ok(Self {
            compression,
            stream: Stream::next(compression, input)?,
        })
    }
}

impl<R: BufRead> Read for Decompressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !buffer.is_empty()
            && let Some(mut stream) = self.stream.take()
        {
            let count = stream.read(buffer).map_err(explain)?;
            if count > 0 {
                self.stream = Some(stream);
                return Ok(count);
            }
            self.stream = Stream::next(self.compression, stream.finish()?)?;
        }
        Ok(0)
    }
}

impl<R: BufRead> Stream<R> {
    /// `None` if nothing but padding is left.
    fn next(compression: Compression, mut input: R) -> io::Result<Option<Self>> {
        loop {
            let ahead = input.fill_buf()?;
            let (length, zeros) = (
                ahead.len(),
                ahead.iter().take_while(|byte| **byte == 0).count(),
            );
            if length == 0 {
                return Ok(None);
            }
            if zeros > 0 {
                input.consume(zeros);
            } else if compression == Compression::Zstd && matches!(ahead[0], 0x50..=0x5f) {
                skip_zstd_frame(&mut input)?;
            } else {
                break;
            }
        }
        Ok(Some(match compression {
            Compression::Gzip => Self::Gzip(Box::new(flate2::bufread::GzDecoder::new(input))),
            Compression::Xz => Self::Xz(Box::new(lzma_rust2::XzReader::new_mem_limit(
                input,
                false,
                (limits::DECODER_BYTES >> 10) as u32,
            ))),
            Compression::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(input)),
            Compression::Zstd => {
                match StreamingDecoder::new_with_max_window_size(input, limits::DECODER_BYTES) {
                    Ok(decoder) => Self::Zstd(Box::new(decoder)),
                    Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                        return Err(explain(io::ErrorKind::OutOfMemory.into()));
                    }
                    Err(error) => return Err(explain(io::Error::other(error))),
                }
            }
        }))
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Gzip(decoder) => decoder.read(buffer),
            Self::Xz(decoder) => decoder.read(buffer),
            Self::Bzip2(decoder) => decoder.read(buffer),
            Self::Zstd(decoder) => decoder.read(buffer),
        }
    }

    /// Gives the input back. Only the decoder of zstd leaves its checksum to be compared here.
    fn finish(self) -> io::Result<R> {
        Ok(match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => {
                let (input, frame) = decoder.into_parts();
                let stated = frame.get_checksum_from_data();
                if stated.is_some() && stated != frame.get_calculated_checksum() {
                    return Err(explain(io::Error::other("its checksum does not match")));
                }
                input
            }
        })
    }
}

/// Passes over a frame that holds notes and no content, as `pzstd` writes them.
fn skip_zstd_frame(input: &mut impl Read) -> io::Result<()> {
    let mut header = [0; 8];
    input.read_exact(&mut header).map_err(explain)?;
    let [_, 0x2a, 0x4d, 0x18, length @ ..] = header else {
        return Err(explain(io::Error::other("something else follows it")));
    };
    let length = u32::from_le_bytes(length).into();
    if io::copy(&mut input.take(length), &mut io::sink())? < length {
        return Err(explain(io::ErrorKind::UnexpectedEof.into()));
    }
    Ok(())
}

fn explain(error: io::Error) -> io::Error {
    io::Error::other(match error.kind() {
        io::ErrorKind::OutOfMemory => format!(
            "unpacking it needs more memory than the limit of {} MiB",
            limits::DECODER_BYTES >> 20
        ),
        _ => format!("the compressed data is damaged or cut short: {error}"),
    })
}
