#!/bin/sh
# Each release is a folder in PREFIX/lib/docketd, so that an upgrade or a roll-back is the rename of one link.
set -eu
umask 022

usage() {
  cat <<'TEXT'
Usage: install.sh [--prefix DIR] [--rollback | --uninstall]

Checks this release against SHA256SUMS and installs it. It needs no network, and touches no node's home.

  --prefix DIR  Where to install. The default is /usr/local, or where this script is installed
  --rollback    Swap the installed release with the one that it replaced
  --uninstall   Remove every installed release
TEXT
}

fail() {
  printf 'error: %s\n' "$1" >&2
  exit 1
}

misuse() {
  usage >&2
  exit 2
}

# Each is a link in the prefix to the same path in the current release.
links='bin/docketd share/doc/docketd share/bash-completion/completions/docketd share/zsh/site-functions/_docketd
  share/fish/vendor_completions.d/docketd.fish'
unit=lib/systemd/system/docketd.service

verify() {
  (cd "$1" && sha256sum --check --quiet --strict SHA256SUMS) || fail "$1 does not match its SHA256SUMS. Nothing was changed"
}

is_ours() { [ "$(readlink "$prefix/$1")" = "$store/current/$1" ]; }

release_at() { readlink "$store/$1" || true; }

point() {
  ln -sfn "$2" "$store/$1.new"
  mv -T "$store/$1.new" "$store/$1"
}

switch_to() {
  replaced=$(release_at current)
  if [ -n "$replaced" ] && [ "$replaced" != "$1" ]; then point previous "$replaced"; fi
  point current "$1"
  for link in $links; do
    mkdir -p "$(dirname "$prefix/$link")"
    is_ours "$link" || ln -sT "$store/current/$link" "$prefix/$link"
  done
  # A copy, since it has to name the prefix.
  mkdir -p "$(dirname "$prefix/$unit")"
  sed "s|/usr/|$prefix/|" "$store/current/$unit" >"$prefix/$unit"
  echo "Installed $1 as $prefix/bin/docketd"
  [ -L "$store/previous" ] || return 0
  echo "A running node keeps its old binary until: systemctl daemon-reload && systemctl restart docketd"
  echo "To go back to $(release_at previous): $store/current/install.sh --rollback"
}

install_release() {
  verify "$here"
  for link in $links; do
    if { [ -e "$prefix/$link" ] || [ -L "$prefix/$link" ]; } && ! is_ours "$link"; then
      fail "$prefix/$link was not installed by this script. Remove it, or choose another --prefix"
    fi
  done
  # Two builds can have one version.
  release=docketd-$(cat "$here/VERSION")-$(sha256sum <"$here/SHA256SUMS" | cut -c1-8)
  mkdir -p "$store" || fail "run this as root, or choose another --prefix"
  trap 'rm -rf "$store/incoming"' EXIT
  rm -rf "$store/incoming"
  mkdir "$store/incoming"
  # Only what the checksums cover is copied.
  (cd "$here" && { cut -c67- SHA256SUMS && echo SHA256SUMS; } | xargs -d '\n' cp --parents -t "$store/incoming")
  chmod -R u=rwX,go=rX "$store/incoming"
  verify "$store/incoming"
  "$store/incoming/bin/docketd" --version >/dev/null || fail "this binary does not run here. Nothing was changed"
  if ! (verify "$store/$release") >/dev/null 2>&1; then
    rm -rf "${store:?}/$release"
    mv -T "$store/incoming" "$store/$release"
  fi
  sync -f "$store"
  switch_to "$release"
  for old in "$store"/docketd-*; do
    case ${old##*/} in "$release" | "$(release_at previous)") ;; *) rm -rf "$old" ;; esac
  done
}

roll_back() {
  [ -L "$store/previous" ] || fail "$prefix has no previous release"
  verify "$store/previous"
  switch_to "$(release_at previous)"
}

uninstall() {
  [ -L "$store/current" ] || fail "this script has installed nothing in $prefix"
  for link in $links; do
    if is_ours "$link"; then rm "$prefix/$link"; fi
  done
  rm -rf "${prefix:?}/$unit" "$store/current" "$store/previous" "$store"/docketd-*
  rmdir --ignore-fail-on-non-empty "$store"
  echo "Removed docketd from $prefix. Every node's data and keys stay where they are"
}

here=$(CDPATH='' cd "$(dirname "$0")" && pwd -P)
case $here in
  */lib/docketd/docketd-*) prefix=${here%/lib/docketd/docketd-*} ;;
  *) prefix=/usr/local ;;
esac
action=install_release
while [ $# -gt 0 ]; do
  case $1 in
    --prefix) [ $# -gt 1 ] || misuse; prefix=$2; shift ;;
    --prefix=*) prefix=${1#*=} ;;
    --rollback) [ $action = install_release ] || misuse; action=roll_back ;;
    --uninstall) [ $action = install_release ] || misuse; action=uninstall ;;
    -h | --help) usage; exit 0 ;;
    *) misuse ;;
  esac
  shift
done
[ -n "$prefix" ] || misuse
prefix=$(realpath -m -- "$prefix")
case $prefix in
  # Under the prefix /var the releases would share a folder with the node's home.
  / | /var) fail "$prefix cannot be the prefix" ;;
  *[!A-Za-z0-9/._+-]*) fail "the prefix goes into a systemd unit, so it can hold only letters, digits and / . _ + -" ;;
esac
store=$prefix/lib/docketd
$action
