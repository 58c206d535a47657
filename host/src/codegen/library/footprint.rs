//! How much of the library a program links.

use std::collections::HashSet;

use object::read::archive::ArchiveFile;
use object::{Object, ObjectSection, ObjectSymbol, RelocationTarget};

/// The bytes of code and constants that `--gc-sections` keeps for a program that names `called`.
/// None unless the archive is ELF.
pub fn linked_bytes(archive: &[u8], called: &HashSet<&str>) -> Option<u64> {
    let members = ArchiveFile::parse(archive).ok()?.members().flatten();
    let own = members.filter(|member| member.name().starts_with(b"cardqp"));
    own.map(|member| kept_of(member.data(archive).ok()?, called))
        .sum()
}

/// No member calls another, so each is counted alone.
fn kept_of(member: &[u8], called: &HashSet<&str>) -> Option<u64> {
    let library = object::File::parse(member).ok()?;
    if library.format() != object::BinaryFormat::Elf {
        return None;
    }
    let mut waiting: Vec<_> = (library.symbols())
        .filter(|symbol| {
            symbol.is_global() && symbol.name().is_ok_and(|name| called.contains(name))
        })
        .filter_map(|symbol| symbol.section_index())
        .collect();
    let (mut kept, mut bytes) = (HashSet::new(), 0);
    while let Some(index) = waiting.pop() {
        if !kept.insert(index) {
            continue;
        }
        let section = library.section_by_index(index).ok()?;
        bytes += section.size();
        for (_, relocation) in section.relocations() {
            if let RelocationTarget::Symbol(symbol) = relocation.target() {
                waiting.extend(library.symbol_by_index(symbol).ok()?.section_index());
            }
        }
    }
    Some(bytes)
}
