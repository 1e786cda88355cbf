//! Stamps, which tell that a file has not changed without reading it.

use std::os::unix::fs::MetadataExt;
use std::time::Duration;

use rustix::fs::Stat;

const SECOND: i64 = 1_000_000_000;

/// While a file's stamp stays the same, so does the file: nothing can put a ctime back.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stamp {
    pub size: u64,
    pub inode: u64,
    pub mode: u32,
    /// Nanoseconds since 1970, as is `ctime`.
    pub mtime: i64,
    pub ctime: i64,
}

impl Stamp {
    #[allow(
        clippy::unnecessary_cast,
        reason = "the fields have other types on other systems"
    )]
    pub(super) fn new(stat: &Stat) -> Self {
        Self {
            size: stat.st_size as u64,
            inode: stat.st_ino as u64,
            mode: stat.st_mode as u32,
            mtime: time(stat.st_mtime as i64, stat.st_mtime_nsec as i64),
            ctime: time(stat.st_ctime as i64, stat.st_ctime_nsec as i64),
        }
    }

    pub(super) fn of_metadata(metadata: &std::fs::Metadata) -> Self {
        Self {
            size: metadata.len(),
            inode: metadata.ino(),
            mode: metadata.mode(),
            mtime: time(metadata.mtime(), metadata.mtime_nsec()),
            ctime: time(metadata.ctime(), metadata.ctime_nsec()),
        }
    }

    /// The record holds this form, so it never changes.
    pub fn to_bytes(self) -> [u8; 40] {
        let fields = [
            self.size.to_le_bytes(),
            self.inode.to_le_bytes(),
            u64::from(self.mode).to_le_bytes(),
            self.mtime.to_le_bytes(),
            self.ctime.to_le_bytes(),
        ];
        fields
            .as_flattened()
            .try_into()
            .expect("there are five fields of eight bytes")
    }

    pub fn from_bytes(bytes: [u8; 40]) -> Self {
        let (fields, _) = bytes.as_chunks();
        Self {
            size: u64::from_le_bytes(fields[0]),
            inode: u64::from_le_bytes(fields[1]),
            mode: u64::from_le_bytes(fields[2]) as u32,
            mtime: i64::from_le_bytes(fields[3]),
            ctime: i64::from_le_bytes(fields[4]),
        }
    }

    pub fn permissions(&self) -> u32 {
        self.mode & 0o777
    }

    /// Whether any edit after `now` would change the stamp. One within a tick of the file system's
    /// clock would not. A time with no fraction is from a file system whose tick may be two seconds.
    pub fn is_trusted_at(&self, now: i64) -> bool {
        let tick = if self.ctime % SECOND == 0 {
            2 * SECOND
        } else {
            0
        };
        self.ctime.saturating_add(tick) < now
    }
}

fn time(seconds: i64, nanos: i64) -> i64 {
    seconds.saturating_mul(SECOND).saturating_add(nanos)
}

/// The clock that file times come from, in nanoseconds since 1970.
pub fn now() -> i64 {
    #[cfg(target_os = "linux")]
    let clock = rustix::time::ClockId::RealtimeCoarse;
    #[cfg(not(target_os = "linux"))]
    let clock = rustix::time::ClockId::Realtime;
    nanoseconds(clock)
}

fn nanoseconds(clock: rustix::time::ClockId) -> i64 {
    let now = rustix::time::clock_gettime(clock);
    time(now.tv_sec, now.tv_nsec)
}

/// Waits, for one tick at most, until any later edit would change every one of these stamps. A
/// missing one stands for a file that may have been written just now.
pub fn wait_until_trusted(stamps: impl Iterator<Item = Option<Stamp>>) -> i64 {
    let present = nanoseconds(rustix::time::ClockId::Realtime);
    let Some(newest) = stamps
        .map(|stamp| stamp.map_or(present, |stamp| stamp.ctime))
        .max()
    else {
        return now();
    };
    while (0..SECOND / 50).contains(&newest.saturating_sub(now())) {
        std::thread::sleep(Duration::from_micros(250));
    }
    now()
}
