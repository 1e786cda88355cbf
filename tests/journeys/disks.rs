//! Disks that fold names, or lack modes, flushes or locks.
