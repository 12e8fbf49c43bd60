# shellcheck shell=bash
# pip, conda and mamba each look for certificates and proxies in places of their own. These
# functions tell all of them what the user has told one.

# pip_setting NAME: from pip's config files.
pip_setting() {
    "$python" -m pip config list 2>/dev/null | sed -nE "s/^(global|install)\.$1='(.*)'\$/\2/p" | tail -n 1 || true
}

# share_certificates FILE: gathers the system's and the user's there.
share_certificates() {
    local file own=
    : >"$1"
    for file in "${SSL_CERT_FILE:-}" "${REQUESTS_CA_BUNDLE:-}" "${CURL_CA_BUNDLE:-}" "${PIP_CERT:-}" \
        "$(pip_setting cert)"; do
        [[ ! -f $file ]] || { cat "$file" && echo && own=1; }
    done >>"$1"
    for file in /etc/ssl/certs/ca-certificates.crt /etc/pki/tls/certs/ca-bundle.crt \
        /etc/ssl/ca-bundle.pem /etc/ssl/cert.pem; do
        [[ ! -f $file ]] || { cat "$file" && break; }
    done >>"$1"
    [[ -s $1 ]] || return 0
    export SSL_CERT_FILE=$1
    # These overrule the tools' config files, so they are set only for a reason.
    [[ -z $own ]] || export REQUESTS_CA_BUNDLE=$1 CURL_CA_BUNDLE=$1
}

share_proxy() {
    local proxy
    [[ -z ${https_proxy:-}${HTTPS_PROXY:-} ]] || return 0
    proxy=${PIP_PROXY:-$(pip_setting proxy)}
    [[ -z $proxy ]] || export https_proxy=$proxy http_proxy=${http_proxy:-$proxy}
}

# use_scratch FOLDER: for all that the installers download and unpack, until the caller removes it.
use_scratch() {
    scratch=$1
    rm -rf "$scratch/tmp"
    mkdir -p "$scratch/tmp" 2>/dev/null || cannot_write "$scratch"
    export TMPDIR=$scratch/tmp PIP_CACHE_DIR=$scratch/pip
    unset PYTHONDONTWRITEBYTECODE
    export PIP_USER=0 PIP_REQUIRE_VIRTUALENV=0 PIP_NO_INPUT=1 PIP_DISABLE_PIP_VERSION_CHECK=1
    share_certificates "$scratch/tmp/certificates.pem" 2>/dev/null || cannot_write "$scratch"
    share_proxy
}
