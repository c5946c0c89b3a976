//! The paths that Node and ordinary programs need on Linux. Some are missing on any one machine, which does no harm.
//!
//! `/etc` and `/usr` are not listed whole, since they also hold private keys, `npmrc` files and applications.

use std::fs;
use std::path::{Path, PathBuf};

const PROGRAMS_AND_LIBRARIES: &str = "
    /bin /sbin /lib /lib32 /lib64
    /usr/bin /usr/sbin /usr/lib /usr/lib32 /usr/lib64 /usr/libexec /usr/share /usr/include
    /usr/local/bin /usr/local/sbin /usr/local/lib /usr/local/lib64 /usr/local/libexec /usr/local/share /usr/local/include
    /nix/store /gnu/store /home/linuxbrew/.linuxbrew/Cellar
    /etc/ld.so.cache /etc/ld.so.preload /etc/ld-musl-x86_64.path /etc/ld-musl-aarch64.path";

/// The directories in `/run` are listed whole, because the `resolv.conf` in them is replaced when the network changes.
const NAME_LOOKUP: &str = "
    /etc/passwd /etc/group /etc/nsswitch.conf /etc/hosts /etc/host.conf /etc/hostname /etc/resolv.conf /etc/gai.conf
    /etc/services /etc/protocols /run/systemd/resolve /run/resolvconf";

const CERTIFICATES: &str = "
    /etc/ssl/openssl.cnf /etc/ssl/certs /etc/ssl/cert.pem /etc/ca-certificates /etc/crypto-policies
    /etc/pki/tls/openssl.cnf /etc/pki/tls/openssl.d /etc/pki/tls/certs /etc/pki/ca-trust /var/lib/ca-certificates";

const SETTINGS: &str = "
    /etc/localtime /etc/timezone /etc/locale.alias /etc/os-release /etc/alpine-release /etc/debian_version /etc/lsb-release
    /etc/mime.types /etc/terminfo /etc/fonts /var/cache/fontconfig /etc/gitconfig /etc/gitattributes";

/// All of `/proc` is listed, because a rule for `/proc/self` would not cover a child's own directory.
const KERNEL: &str = "
    /proc /sys/devices/system/cpu /sys/devices/system/node /sys/fs/cgroup /sys/kernel/mm/transparent_hugepage
    /dev/null /dev/zero /dev/random /dev/urandom";

/// The system's programs and libraries, and what they read from `/etc`, `/proc`, `/sys` and `/dev`.
pub fn readable() -> Vec<PathBuf> {
    let groups = [PROGRAMS_AND_LIBRARIES, NAME_LOOKUP, CERTIFICATES, SETTINGS, KERNEL];
    groups.into_iter().flat_map(str::split_whitespace).map(PathBuf::from).collect()
}

/// What every program may write: `/dev/null`.
pub fn writable() -> Vec<PathBuf> {
    vec!["/dev/null".into()]
}

/// This process's own terminal, to read and write. Other terminals of the same user are not included.
pub fn terminal() -> Vec<PathBuf> {
    let is_terminal = |path: &PathBuf| {
        path.to_str().is_some_and(|path| path.starts_with("/dev/pts/") || path.starts_with("/dev/tty"))
    };
    (0..=2).filter_map(standard_stream).filter(is_terminal).chain(["/dev/tty".into()]).collect()
}

/// The file behind a file descriptor of this process, which a program opens again as `/dev/stdin` or `/dev/stdout`.
/// Pipes and sockets have no path, and need no rule.
pub fn standard_stream(descriptor: u8) -> Option<PathBuf> {
    fs::read_link(format!("/proc/self/fd/{descriptor}")).ok().filter(|path| path.is_absolute() && !path.is_dir())
}

/// A program that is installed as `PREFIX/bin/NAME`, with `PREFIX/lib` and `PREFIX/include`.
///
/// For Node, that covers npm, node-gyp and the headers. It also suits Python. The rest of `PREFIX` is left out, since that
/// may be the home directory.
pub fn installation(program: &Path) -> Vec<PathBuf> {
    let program = program.canonicalize().unwrap_or_else(|_| program.to_owned());
    let prefix = program.parent().filter(|directory| directory.ends_with("bin")).and_then(Path::parent);
    let mut paths: Vec<_> = prefix.iter().flat_map(|prefix| [prefix.join("lib"), prefix.join("include")]).collect();
    paths.push(program);
    paths
}
