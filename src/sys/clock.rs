//! Time as the user's clock shows it.

use jiff::Timestamp;
use jiff::tz::TimeZone;

/// The day and the minute, in the zone of `TZ` or else the machine's. With neither, it is UTC.
pub fn local(time: Timestamp) -> String {
    time.to_zoned_datetime(TimeZone::system())
        .strftime("%Y-%m-%d %H:%M")
        .to_string()
}
