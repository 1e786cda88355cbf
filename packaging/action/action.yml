name: epm
description: Install a pinned epm, restore its cache, and sync the project or review a pull request.

inputs:
  version:
    description: The version of epm to install. The default is the version that this action is part of.
  checksum:
    description: The SHA-256 of the release's file SHA256SUMS. With it, a release that was replaced is refused.
  from:
    description: The URL or folder that holds the release's files. The default is the release in this action's repository.
  working-directory:
    description: The folder of the project.
    default: .
  review:
    description: Whether to keep one comment on the pull request that says what it changes.
    default: "false"
  sync:
    description: Whether to run `epm sync --locked --yes`, which runs hooks. The default is true, but false with `review`.
  token:
    description: The token that writes the comment.
    default: ${{ github.token }}
  comment-author:
    description: The account that the token belongs to. Only its comments are edited.
    default: github-actions[bot]

# Values reach the scripts only as variables, so none of them can become part of a command.
runs:
  using: composite
  steps:
    - id: setup
      name: Install epm
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      run: sh "$GITHUB_ACTION_PATH/setup.sh"
      env:
        ACTION_REPOSITORY: ${{ github.action_repository }}
        INPUT_VERSION: ${{ inputs.version }}
        INPUT_CHECKSUM: ${{ inputs.checksum }}
        INPUT_FROM: ${{ inputs.from }}
        INPUT_REVIEW: ${{ inputs.review }}
        INPUT_SYNC: ${{ inputs.sync }}
    - name: Restore the cache
      uses: actions/cache@v5
      with:
        path: ${{ steps.setup.outputs.cache-dir }}
        key: ${{ steps.setup.outputs.cache-key }}
        restore-keys: ${{ steps.setup.outputs.cache-prefix }}
    # The review comes first, so that it has ended before any hook runs.
    - name: Review
      if: steps.setup.outputs.review == 'true'
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      run: sh "$GITHUB_ACTION_PATH/review.sh"
      env:
        INPUT_TOKEN: ${{ inputs.token }}
        INPUT_COMMENT_AUTHOR: ${{ inputs.comment-author }}
    - name: Sync
      if: steps.setup.outputs.sync == 'true'
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      run: epm sync --locked --yes
