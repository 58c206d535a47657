//! Which names a controller may have.

use std::collections::HashSet;

use super::language::Language;
use crate::error::{Result, ensure};

const C_KEYWORDS: &str = "auto break case char const continue default do double else enum extern float for goto if inline int \
    long register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while";

/// The headers that NAME.h would hide once its folder is on the include path: those of ISO C, those
/// of POSIX, and those that glibc, newlib and picolibc include from them or add.
const HEADERS: [&str; 3] = [
    "assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal stdalign stdarg stdatomic \
     stdbit stdbool stdckdint stdcountof stddef stdint stdio stdlib stdmchar stdnoreturn string tgmath threads time uchar \
     wchar wctype",
    "aio cpio devctl dirent dlfcn endian fcntl fmtmsg fnmatch ftw glob grp iconv langinfo libgen libintl monetary mqueue \
     ndbm netdb nl_types poll pthread pwd regex sched search semaphore spawn strings stropts syslog tar termios trace \
     ucontext ulimit unistd utime utmpx wordexp",
    "alloca features getopt ieeefp malloc memory newlib paths picolibc reent syscall unwind xlocale",
];

fn is_among(words: &str, name: &str) -> bool {
    // Windows and macOS find `time.h` in `Time.h`.
    words.split(' ').any(|word| word.eq_ignore_ascii_case(name))
}

/// Parses NAME.
pub fn identifier(name: &str) -> Result<String, &'static str> {
    let spelt = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let first_word = name.split('_').next().unwrap_or(name);
    if !spelt || name.len() > 64 {
        Err("it must be a C identifier: a letter, then up to 63 letters, digits or underscores")
    } else if is_among(C_KEYWORDS, name) || is_among("cardqp", first_word) {
        Err("that identifier is reserved by C or by cardqp")
    } else {
        Ok(name.to_owned())
    }
}

/// Refuses a name whose header would be found in place of a standard one.
pub fn check_hides_no_header(name: &str, language: Language) -> Result<()> {
    ensure!(
        language != Language::C || !HEADERS.iter().any(|headers| is_among(headers, name)),
        "that identifier is reserved: {name}.h would hide the standard header <{}.h>; choose another, such as {name}_mpc",
        name.to_lowercase()
    );
    Ok(())
}

/// The identifiers of generated C, outside its comments.
pub fn identifiers_in(code: &str) -> HashSet<&str> {
    let mut pieces = code.split("/*");
    let before_comments = pieces.next();
    let after_comments = pieces.filter_map(|piece| Some(piece.split_once("*/")?.1));
    (before_comments.into_iter().chain(after_comments))
        .flat_map(|code| code.split(|c: char| !c.is_ascii_alphanumeric() && c != '_'))
        .filter(|word| word.starts_with(|c: char| c.is_ascii_alphabetic()))
        .collect()
}

/// The functions, types and macros that a controller's header declares.
pub fn declared_in<'a>(header: &'a str, name: &str) -> HashSet<&'a str> {
    let prefixes = [format!("{name}_"), format!("{}_", name.to_uppercase())];
    let mut words = identifiers_in(header);
    words.retain(|word| prefixes.iter().any(|prefix| word.starts_with(prefix)));
    words
}
