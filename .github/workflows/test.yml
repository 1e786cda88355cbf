name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-24.04
    # In a container the script is root, so it can install the programs that some journeys need.
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v5
        with: { persist-credentials: false }
      - run: rustup component add clippy rustfmt
      - run: .ci/run

  macos:
    runs-on: macos-15
    steps:
      - uses: actions/checkout@v5
        with: { persist-credentials: false }
      - run: rustup toolchain install 1.95 --profile minimal
      - run: cargo +1.95 test --locked --no-fail-fast

  deny:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with: { persist-credentials: false }
      - run: cargo install --locked cargo-deny@0.22.2
      - run: cargo deny --config packaging/deny.toml check
