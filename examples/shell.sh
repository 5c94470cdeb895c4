# shellcheck shell=bash
# Prepares bash or zsh for the commands in the manual. Run this in the root of the repository:
#
#     source examples/shell.sh YOUR_KEY

export CREDRATE_KEY=${1:?Give the key that the service printed when it started.}
export CREDRATE_URL=${CREDRATE_URL:-http://127.0.0.1:8080}

# `make demo` builds the program here. One that is installed comes first.
export PATH=$PATH:$PWD/target/debug

# api METHOD PATH [CURL OPTIONS] calls a route under /v1, and waits up to a minute for any job that it starts.
api() {
    curl --silent --show-error --fail-with-body --request "$1" "$CREDRATE_URL/v1$2" \
        --header "Authorization: Bearer $CREDRATE_KEY" --header "Prefer: wait=60" "${@:3}"
}

# show FILTER picks fields from an answer with jq, and rounds their numbers to three decimals.
# If the request was refused, it prints the reason instead.
show() {
    jq --raw-output --compact-output '
        if has("code") and has("detail") then "\(.code): \(.detail)"
        else ('"$1"') | walk(if type == "number" then (. * 1000 | round) / 1000 else . end)
        end'
}

# load_tutorial_book NAME makes a portfolio with the tutorial's book, and puts a fit of it in force.
load_tutorial_book() {
    local portfolio=/portfolios/$1
    api PUT "$portfolio" -d '{"currency": "USD"}' -o /dev/null &&
        api POST "$portfolio/experience?valued_on=2026-09-30" \
            --data-binary @examples/tutorial/periods.csv -o /dev/null &&
        api POST "$portfolio/claims?valued_on=2026-09-30&totals=all" \
            --data-binary @examples/tutorial/claims.csv -o /dev/null &&
        api PUT "$portfolio/models/default" \
            -d '{"method": "buhlmann_straub", "development": "estimate", "level": {}}' -o /dev/null &&
        api POST "$portfolio/models/default/fits" \
            -d '{"activate": true, "effective_from": "2026-10-01"}' -o /dev/null
}
