#!/usr/bin/env bash
# Unless nginx is installed, unpacks Debian's program as DIRECTORY/nginx. Installing its package
# would also start a web server on port 80. Usage: install_nginx.sh DIRECTORY. Safe to run again.
set -euo pipefail
directory=$(realpath -m "$1")
PATH=$PATH:/usr/sbin:$directory command -v nginx > /dev/null && exit
if ! command -v apt-get > /dev/null; then
    echo "This is not Debian or Ubuntu, so install nginx yourself"
    exit
fi
echo "Unpacking nginx in $1"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# Lists of its own need no root, and are there even if the system's are old or missing.
mkdir -p lists/partial "$directory"
apt=(apt-get -qq -o "Dir::State::Lists=$scratch/lists" -o "Dir::Cache=$scratch" -o APT::Sandbox::User=)
"${apt[@]}" update
"${apt[@]}" download nginx
dpkg-deb --extract nginx_*.deb .
if ! usr/sbin/nginx -v; then
    echo "That package has no program that runs here, so install nginx yourself" >&2
    exit 1
fi
mv usr/sbin/nginx "$directory"
