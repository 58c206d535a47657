//! Describes a buffer once. Its length, its pieces and the C header's macro all follow from that.

use core::fmt;

use super::MODEL_FORMAT;
use crate::numeric::tiles;
use crate::{MAX_ROWS, MAX_VARIABLES, Sizes};

/// The fewest and the most variables for which a long search has its own memory. Smaller problems
/// are solved before it would pay, and larger ones make its dense matrices too dear.
pub const LONG_SIZES: [usize; 2] = [33, 512];

/// What the length of a piece is counted in.
#[derive(Clone, Copy)]
pub(crate) enum Unit {
    One,
    N,
    M,
    /// The entries of a packed `n` by `n` matrix.
    Triangle,
    NByN,
    MByN,
    /// The entries of an `n` by `n` matrix in [tiles](crate::numeric::tiles).
    Tiled,
    /// The most variables and rows that a relaxation holds at once, in whole blocks.
    Items,
    /// The most sets of variables.
    Sets,
    /// What format 1 leaves unused after its lists.
    Padding,
    /// The same as `N` and `Sets` from format 2 on, and nothing before.
    NSince2,
    SetsSince2,
    NSince3,
    MSince3,
    /// `Tiled` from format 3 on. Past the sizes of long searches it keeps its largest value.
    TiledSince3,
    /// The same for a square matrix with its rows in whole blocks.
    SquareSince3,
    /// What only [long searches](Dimensions::is_long) use. These are nothing in format 1, and below the sizes
    /// of such searches. Above them they keep their largest value, so that no length falls as `n` rises.
    LongOne,
    LongN,
    LongTiled,
    LongItems,
    LongM,
    /// A square matrix, with its rows in whole blocks.
    LongSquare,
    /// The same as `One` and `N` past the sizes of long searches, and nothing before.
    WideOne,
    WideN,
}

/// Each unit with its formula in C, for the present format.
const UNITS: [(Unit, &str); 24] = [
    (Unit::One, "1"),
    (Unit::N, "n"),
    (Unit::M, "m"),
    (Unit::Triangle, "(n * (n + 1) / 2)"),
    (Unit::NByN, "n * n"),
    (Unit::MByN, "m * n"),
    (Unit::Tiled, "CARDQP_TILED_(n)"),
    (Unit::Items, "CARDQP_ITEMS_(n, m)"),
    (Unit::Sets, "(n + 2)"),
    (Unit::Padding, "0"),
    (Unit::NSince2, "n"),
    (Unit::SetsSince2, "(n + 2)"),
    (Unit::NSince3, "n"),
    (Unit::MSince3, "m"),
    (
        Unit::TiledSince3,
        "CARDQP_TILED_((CARDQP_LONG_(n) ? CARDQP_LONG_(n) : n))",
    ),
    (
        Unit::SquareSince3,
        "(CARDQP_LONG_(n) ? (CARDQP_LONG_(n) + 3) / 4 * 4 * CARDQP_LONG_(n) : (n + 3) / 4 * 4 * n)",
    ),
    (Unit::LongOne, "(CARDQP_LONG_(n) > 0)"),
    (Unit::LongN, "CARDQP_LONG_(n)"),
    (Unit::LongTiled, "CARDQP_TILED_(CARDQP_LONG_(n))"),
    (Unit::LongItems, "CARDQP_ITEMS_(CARDQP_LONG_(n), 0)"),
    (Unit::LongM, "(CARDQP_LONG_(n) > 0) * m"),
    (
        Unit::LongSquare,
        "((CARDQP_LONG_(n) + 3) / 4 * 4 * CARDQP_LONG_(n))",
    ),
    (
        Unit::WideOne,
        "(n > CARDQP_LONG_(n) && CARDQP_LONG_(n) > 0)",
    ),
    (
        Unit::WideN,
        "(n > CARDQP_LONG_(n) && CARDQP_LONG_(n) > 0) * n",
    ),
];

/// All that a layout depends on.
#[derive(Clone, Copy)]
pub(crate) struct Dimensions {
    pub n: usize,
    pub m: usize,
    /// The version of the stored image. Other buffers have the present one.
    pub format: u32,
}

impl Dimensions {
    pub const fn new(Sizes { n, m }: Sizes) -> Self {
        Self {
            n,
            m,
            format: MODEL_FORMAT,
        }
    }

    /// Whether the buffers have room for what a long search adds.
    pub const fn is_long(self) -> bool {
        self.long() == self.n
    }

    pub const fn is_wide(self) -> bool {
        self.n > LONG_SIZES[1]
    }

    const fn narrow(self) -> usize {
        if self.is_wide() {
            LONG_SIZES[1]
        } else {
            self.n
        }
    }

    #[inline(always)]
    const fn long(self) -> usize {
        match self.n {
            n if n < LONG_SIZES[0] || self.format == 1 => 0,
            n if n < LONG_SIZES[1] => n,
            _ => LONG_SIZES[1],
        }
    }

    #[inline(always)]
    pub const fn count(self, unit: Unit) -> usize {
        let Self { n, m, .. } = self;
        match unit {
            Unit::One => 1,
            Unit::N => n,
            Unit::M => m,
            Unit::Triangle => n * (n + 1) / 2,
            Unit::NByN => n * n,
            Unit::MByN => m * n,
            Unit::Tiled => tiled(n),
            Unit::Items => items(n, m + self.long()),
            Unit::NSince3 | Unit::MSince3 | Unit::TiledSince3 | Unit::SquareSince3
                if self.format < 3 =>
            {
                0
            }
            Unit::NSince3 => n,
            Unit::MSince3 => m,
            Unit::TiledSince3 => tiled(self.narrow()),
            Unit::SquareSince3 => self.narrow().next_multiple_of(4) * self.narrow(),
            Unit::Sets if self.format == 1 => n / 2 + 2,
            Unit::Padding if self.format == 1 => n % 2,
            Unit::NSince2 | Unit::SetsSince2 if self.format == 1 => 0,
            Unit::Sets | Unit::SetsSince2 => n + 2,
            Unit::Padding => 0,
            Unit::NSince2 => n,
            Unit::LongOne => (self.long() > 0) as usize,
            Unit::WideOne => self.is_wide() as usize,
            Unit::WideN => self.is_wide() as usize * n,
            Unit::LongN => self.long(),
            Unit::LongTiled => tiled(self.long()),
            Unit::LongItems => items(self.long(), self.long()),
            Unit::LongM => (self.long() > 0) as usize * m,
            Unit::LongSquare => self.long().next_multiple_of(4) * self.long(),
        }
    }
}

const fn tiled(n: usize) -> usize {
    tiles::AREA * tiles::count(n)
}

/// At most `n` rows are held, and one more is on its way in.
const fn items(n: usize, rows: usize) -> usize {
    let held = if rows > n { n } else { rows };
    (n + held + (rows > 0) as usize).next_multiple_of(4)
}

/// The length of a buffer, as multiples of each unit. It prints as a C expression in `n`, `m`
/// and the width `w` of an element. Not stable.
#[derive(Clone, Copy)]
pub struct Extent {
    numbers: [u32; UNITS.len()],
    bytes: [u32; UNITS.len()],
}

impl Extent {
    /// The C macros that the printed expressions use.
    pub fn write_c_helpers(out: &mut dyn fmt::Write) -> fmt::Result {
        let [fewest, most] = LONG_SIZES;
        let rows = "(m + CARDQP_LONG_(n))";
        writeln!(
            out,
            "#define CARDQP_LONG_(n) (n < {fewest} ? 0 : n < {most} ? n : {most})"
        )?;
        writeln!(
            out,
            "#define CARDQP_TILED_(n) ((n + 3) / 4 * ((n + 7) / 4) * 8)"
        )?;
        writeln!(
            out,
            "#define CARDQP_ITEMS_(n, m) \\\n  ((n + ({rows} > n ? n : {rows}) + ({rows} > 0) + 3) / 4 * 4)"
        )
    }

    pub(crate) const EMPTY: Self = Self {
        numbers: [0; UNITS.len()],
        bytes: [0; UNITS.len()],
    };

    pub(crate) const fn with_numbers(mut self, terms: &[(usize, Unit)]) -> Self {
        add_terms(&mut self.numbers, 1, terms);
        self
    }

    pub(crate) const fn with_bytes(mut self, width: usize, terms: &[(usize, Unit)]) -> Self {
        add_terms(&mut self.bytes, width, terms);
        self
    }

    /// Buffers that lie one after another.
    pub(crate) const fn sum(parts: &[Self]) -> Self {
        let (mut sum, mut part) = (Self::EMPTY, 0);
        while part < parts.len() {
            let (mut unit, mut narrow) = (0, false);
            while unit < UNITS.len() {
                narrow |= parts[part].bytes[unit] > 0;
                sum.numbers[unit] += parts[part].numbers[unit];
                sum.bytes[unit] += parts[part].bytes[unit];
                unit += 1;
            }
            // Each part rounds its bytes up to whole elements on its own.
            sum.numbers[Unit::One as usize] += narrow as u32;
            part += 1;
        }
        sum
    }

    /// Whether it is at least as long as `other`, whatever the sizes.
    pub(crate) const fn covers(&self, other: &Self) -> bool {
        let (mut covers, mut unit) = (true, 0);
        while unit < UNITS.len() {
            covers &=
                self.numbers[unit] >= other.numbers[unit] && self.bytes[unit] >= other.bytes[unit];
            unit += 1;
        }
        covers
    }

    /// The elements of `T`; `usize::MAX` past the limits, or past what can be addressed.
    pub(crate) const fn len<T>(&self, dimensions: Dimensions) -> usize {
        if dimensions.n > MAX_VARIABLES || dimensions.m > MAX_ROWS {
            return usize::MAX;
        }
        // Within the limits these sums fit 32 bits.
        let (mut numbers, mut bytes, mut unit) = (0, 0, 0);
        while unit < UNITS.len() {
            let count = dimensions.count(UNITS[unit].0);
            numbers += self.numbers[unit] as usize * count;
            bytes += self.bytes[unit] as usize * count;
            unit += 1;
        }
        let len = numbers + bytes.div_ceil(size_of::<T>());
        if len <= isize::MAX as usize / size_of::<T>() {
            len
        } else {
            usize::MAX
        }
    }
}

const fn add_terms(multiples: &mut [u32], width: usize, terms: &[(usize, Unit)]) {
    let mut at = 0;
    while at < terms.len() {
        multiples[terms[at].1 as usize] += (width * terms[at].0) as u32;
        at += 1;
    }
}

impl fmt::Display for Extent {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (multiples, then) in [(self.numbers, "("), (self.bytes, "w - 1) / w")] {
            for (multiple, (unit, formula)) in multiples.into_iter().zip(UNITS) {
                match (multiple, unit) {
                    (0, _) | (_, Unit::Padding) => {}
                    (_, Unit::One) => write!(out, "{multiple} + ")?,
                    (1, _) => write!(out, "{formula} + ")?,
                    _ => write!(out, "{multiple} * {formula} + ")?,
                }
            }
            out.write_str(then)?;
        }
        Ok(())
    }
}

pub(crate) type Writable<'a, U> = &'a mut [U];
pub(crate) type Readable<'a, U> = &'a [U];

/// Declares a struct of slices, with its `EXTENT` and with `carve`, which cuts it from an arena.
///
/// `narrow` holds integers, the widest first, and `numbers` holds values of `T`; each has its length
/// as a sum of [`Unit`]s. `state` holds ordinary fields, which start at their defaults. With
/// `read as Name`, a second struct reads the same layout through a cursor.
macro_rules! buffers {
    ($(#[$doc:meta])* $vis:vis struct $name:ident, read as $reader:ident $body:tt) => {
        buffers!($(#[$doc])* $vis struct $name $body);
        buffers!(@define $(#[$doc])* #[derive(Clone, Copy)] #[allow(dead_code)] $vis $reader, Readable, Cursor $body);
    };
    ($(#[$doc:meta])* $vis:vis struct $name:ident $body:tt) => {
        buffers!(@define $(#[$doc])* $vis $name, Writable, Arena $body);
        buffers!(@extent $name $body);
    };
    (@define $(#[$doc:meta])* $vis:vis $name:ident, $slice:ident, $source:ident {
        narrow { $($(#[$narrow_doc:meta])* $narrow_vis:vis $narrow:ident: [$type:ty; $($count:tt)+],)* }
        numbers { $($(#[$number_doc:meta])* $number_vis:vis $number:ident: [$($len:tt)+],)* }
        state { $($(#[$state_doc:meta])* $state_vis:vis $state:ident: $state_type:ty,)* }
    }) => {
        $(#[$doc])*
        $vis struct $name<'a, T> {
            $($(#[$narrow_doc])* $narrow_vis $narrow: $crate::model::layout::$slice<'a, $type>,)*
            $($(#[$number_doc])* $number_vis $number: $crate::model::layout::$slice<'a, T>,)*
            $($(#[$state_doc])* $state_vis $state: $state_type,)*
            precision: core::marker::PhantomData<T>,
        }

        impl<'a, T: $crate::Real> $name<'a, T> {
            #[inline(always)] // A call would copy the result on the stack.
            pub fn carve(
                dimensions: $crate::model::layout::Dimensions,
                source: &mut $crate::numeric::arena::$source<'a, T>,
            ) -> Self {
                let _bytes = &mut source
                    .take_bytes(0 $(+ size_of::<$type>() * buffers!(@count dimensions, $($count)+))*);
                Self {
                    $($narrow: _bytes.take_as(buffers!(@count dimensions, $($count)+)),)*
                    $($number: source.take(buffers!(@count dimensions, $($len)+)),)*
                    $($state: Default::default(),)*
                    precision: core::marker::PhantomData,
                }
            }
        }
    };
    (@extent $name:ident {
        narrow { $($(#[$narrow_doc:meta])* $narrow_vis:vis $narrow:ident: [$type:ty; $($count:tt)+],)* }
        numbers { $($(#[$number_doc:meta])* $number_vis:vis $number:ident: [$($len:tt)+],)* }
        state $state:tt
    }) => {
        impl $name<'_, ()> {
            pub const EXTENT: $crate::Extent = $crate::Extent::EMPTY
                $(.with_bytes(size_of::<$type>(), &buffers!(@terms $($count)+)))*
                $(.with_numbers(&buffers!(@terms $($len)+)))*;
        }
    };
    (@terms $($times:literal *)? $first:ident $(+ $($multiple:literal *)? $unit:ident)*) => {
        [
            (1 $(* $times)?, $crate::model::layout::Unit::$first),
            $((1 $(* $multiple)?, $crate::model::layout::Unit::$unit),)*
        ]
    };
    (@count $dimensions:ident, $($times:literal *)? $first:ident $(+ $($multiple:literal *)? $unit:ident)*) => {
        ($dimensions.count($crate::model::layout::Unit::$first) $(* $times)?
            $(+ $dimensions.count($crate::model::layout::Unit::$unit) $(* $multiple)?)*)
    };
}
pub(crate) use buffers;
