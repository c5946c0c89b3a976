//! The names of the programs that scripts and package managers expect to find on the system.
//!
//! The list is fixed, and not read from the `PATH`, so that every machine asks for the same approvals.

/// Each string is one group of names, separated by spaces.
const GROUPS: [&str; 10] = [
    // Shells, and programs that start others.
    "ash at bash busybox chroot cmd command crontab csh dash doas env fish flock ksh nice nohup powershell pwsh setsid \
     sh stdbuf su sudo tcsh time timeout watch xargs zsh",
    // Files.
    "basename cat chgrp chmod chown cp dd df dir dirname du file find install ln link ls mkdir mkfifo mknod mktemp \
     mount mv pathchk pwd readlink realpath rm rmdir shred stat sync touch tree truncate umount unlink",
    // Text.
    "awk base32 base64 basenc bc cmp column comm csplit cut diff echo ed egrep envsubst expand expr false fgrep fmt \
     fold gawk getopt grep head hexdump iconv join jq less mawk more nano nl numfmt od paste patch pr printf rev rg \
     sed seq shuf sort split strings tac tail tee test tr true tsort unexpand uniq vi vim wc xxd yes yq",
    // Processes, users and the machine.
    "arch clear date free getconf getent groups hostname id kill killall locale logger logname lsb_release lsof nproc \
     passwd pgrep pkill printenv ps service sleep stty sysctl systemctl top tput tty uname uptime whereis which who \
     whoami",
    // Archives, checksums and keys.
    "7z b2sum bunzip2 bzip2 cksum cosign cpio gpg gpgv gunzip gzip keytool md5 md5sum openssl sha1sum sha224sum \
     sha256sum sha384sum sha512sum shasum sum tar unxz unzip uuidgen xz zcat zip zstd",
    // The network.
    "curl dig ftp host ifconfig ip nc ncat netcat netstat nslookup ping rsync scp sftp socat ss ssh ssh-add ssh-agent \
     ssh-keygen ssh-keyscan telnet wget",
    // Compilers and languages.
    "ar as autoconf automake c++ cargo cc clang clang++ cmake cpp dotnet g++ gcc gem gmake go gradle java javac ld ldd \
     ldconfig libtool m4 make mvn ninja nm node nodejs objcopy objdump perl php pip pkg-config py python ranlib \
     readelf ruby rustc rustup strip uv",
    // Version control, deployment and databases, which are often given credentials.
    "ansible apk apt apt-get aws az brew buildah dnf docker docker-compose dpkg gcloud gh git git-lfs glab gsutil helm \
     hg kubectl mysql mysqldump pg_dump podman psql redis-cli rpm sops sqlite3 svn terraform vault yum",
    // macOS.
    "codesign defaults launchctl lipo open osascript otool pbcopy pbpaste security sw_vers xattr xcode-select \
     xcodebuild xcrun xdg-open",
    // Windows.
    "attrib certutil chcp cl cscript findstr icacls msbuild msiexec netsh reg robocopy schtasks setx taskkill tasklist \
     where wmic wsl xcopy",
];
/// Git and Docker look for their helpers on the `PATH`, and hand credentials to them.
const HELPER_PREFIXES: [&str; 3] = ["docker-credential-", "git-credential-", "git-remote-"];
/// Programs that are also installed with their version in the name, as in `python3.12` and `gcc-14`.
const VERSIONED: [&str; 9] = ["clang", "clang++", "g++", "gcc", "gpg", "perl", "php", "pip", "python"];

/// `name` must be in lower case, and have no extension such as `.exe`.
pub(crate) fn is_system_command(name: &str) -> bool {
    let without_version = name.trim_end_matches(|it: char| it.is_ascii_digit() || matches!(it, '.' | '-'));
    GROUPS.iter().flat_map(|group| group.split(' ')).any(|known| known == name)
        || VERSIONED.contains(&without_version)
        || HELPER_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}
