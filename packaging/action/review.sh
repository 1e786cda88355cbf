#!/bin/sh
# Keeps one comment on a pull request up to date with `epm plan --base`. action.yml lists its variables.
#
# No text of the pull request is read from the event. The plan goes from file to file, never through the shell.
set -eu

fail() {
    echo "error: $1" >&2
    exit 1
}

event() { jq --raw-output "$1" "$GITHUB_EVENT_PATH"; }

# request METHOD PATH [CURL_OPTION...] leaves the answer in $scratch/answer, and fails unless it is a success.
request() {
    method=$1 url=$GITHUB_API_URL/repos/$GITHUB_REPOSITORY/$2
    shift 2
    status=$(curl --silent --show-error --max-time 60 --request "$method" --header "@$scratch/headers" \
        --output "$scratch/answer" --write-out '%{http_code}' "$@" "$url") || fail "cannot reach $url"
    [ "$status" = 200 ] || [ "$status" = 201 ]
}

refused() { fail "GitHub answered $status to $url; check that the job has the permission 'pull-requests: write'"; }

# The commit that the checkout adds the pull request's changes to.
base_commit() {
    # GitHub checks out a merge into the base branch as it is now, which may be newer than the event says.
    if [ "$(git rev-parse --quiet --verify 'HEAD^2')" = "$(event .pull_request.head.sha)" ]; then
        git rev-parse 'HEAD^1'
    else
        git merge-base --end-of-options "$(event .pull_request.base.sha)" HEAD ||
            fail "the checkout does not have the pull request's base; give actions/checkout 'fetch-depth: 0'"
    fi
}

# Prints the id of this project's comment, if there is one. Anyone can write the marker, so the author counts too.
earlier_comment() {
    page=1
    while :; do
        request GET "issues/$number/comments?per_page=100&page=$page" || refused
        id=$(jq --arg marker "$marker" --arg author "$INPUT_COMMENT_AUTHOR" \
            'first(.[] | select(.user.login == $author and (.body | startswith($marker))) | .id)' "$scratch/answer")
        count=$(jq length "$scratch/answer")
        if [ -n "$id" ] || [ "$count" -lt 100 ]; then
            echo "$id"
            return
        fi
        page=$((page + 1))
    done
}

# write_comment METHOD PATH
write_comment() {
    jq --null-input --arg marker "$marker" --rawfile plan "$scratch/plan.md" '{body: ($marker + "\n" + $plan)}' >"$scratch/body"
    if request "$1" "$2" --data-binary "@$scratch/body"; then
        echo 'The comment is up to date.'
    elif [ "$status" = 403 ] && [ "$(event '.pull_request | .head.repo.id != .base.repo.id')" = true ]; then
        echo "::warning::The token of a pull request from a fork cannot comment. The plan is in the job's summary."
    else
        refused
    fi
}

number=$(event '.pull_request.number | numbers')
if [ -z "$number" ]; then
    echo '::notice::There is no review, because this run is not for a pull request.'
    exit
fi
if [ "$GITHUB_EVENT_NAME" = pull_request_target ] && [ "$(git rev-parse HEAD)" = "$GITHUB_SHA" ]; then
    fail "the checkout is not the pull request, so there is nothing to review; run the job on 'pull_request'"
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# In a file, the token is in no command line and not in epm's environment.
cat >"$scratch/headers" <<END
Authorization: Bearer $INPUT_TOKEN
Accept: application/vnd.github+json
Content-Type: application/json
END
unset INPUT_TOKEN
# Each project of a repository has a comment of its own.
marker=$(git rev-parse --show-prefix | jq --raw-input --raw-output '"<!-- epm review of /\(@uri) -->"')
base=$(base_commit)

# The runner obeys some lines of a log, and epm's warnings may quote the pull request.
resume=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
echo "::stop-commands::$resume"
code=0
{ epm plan --base "$base" --check --format markdown >"$scratch/plan.md"; } 2>&1 || code=$?
echo "::$resume::"

case $code in
    0) outcome=same note='This pull request no longer changes any package.' ;;
    3) outcome=changed ;;
    *) outcome=failed note='epm cannot review the latest commit. The log of the job says why.' ;;
esac
[ "$outcome" = same ] || cat "$scratch/plan.md" >>"$GITHUB_STEP_SUMMARY"
[ "$outcome" = changed ] || printf '## epm plan\n\n%s\n' "$note" >"$scratch/plan.md"

comment=$(earlier_comment)
if [ -n "$comment" ]; then
    write_comment PATCH "issues/comments/$comment"
elif [ "$outcome" = changed ]; then
    write_comment POST "issues/$number/comments"
elif [ "$outcome" = same ]; then
    echo 'No package changes, so there is no comment.'
fi
[ "$outcome" != failed ] || exit "$code"
