//! Recognizes a compiled program or shared library (ELF, Mach-O or PE) by its first bytes.

use std::io::Read;

const HEAD_BYTES: u64 = 4096;

pub(crate) fn is_executable_file(file: &str) -> bool {
    let mut head = Vec::with_capacity(4096);
    std::fs::File::open(file).and_then(|opened| opened.take(HEAD_BYTES).read_to_end(&mut head)).is_ok()
        && is_executable(&head)
}

pub(crate) fn is_executable(bytes: &[u8]) -> bool {
    match *bytes {
        [0x7f, b'E', b'L', b'F', ..] | [0xfe, 0xed, 0xfa, 0xce | 0xcf, ..] | [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..] => {
            true
        }
        // A universal Mach-O file has a small count of architectures here. A Java class file starts with the same
        // bytes, but has its version here, which is at least 45.
        [0xca, 0xfe, 0xba, 0xbe | 0xbf, 0, 0, 0, count, ..] => count < 40,
        // A text file can also start with "MZ", but only a PE header contains zero bytes.
        [b'M', b'Z', ..] => bytes.len() >= 64 && bytes[..64].contains(&0),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::is_executable;

    #[test]
    fn a_program_is_told_from_files_that_start_alike() {
        assert!(is_executable(b"\x7fELF") && is_executable(b"\xca\xfe\xba\xbe\0\0\0\x02"));
        assert!(is_executable(&[&b"MZ"[..], &[0; 62]].concat()));
        let java_class = b"\xca\xfe\xba\xbe\0\0\0\x34";
        assert!(!is_executable(java_class) && !is_executable("MZ is a country code. ".repeat(4).as_bytes()));
    }
}
