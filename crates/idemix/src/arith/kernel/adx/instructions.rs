//! The carry chains that the compiler cannot write, each a straight run of instructions.
//!
//! `mulx` leaves the flags alone, `adcx` carries through CF only and `adox` through OF only, so two
//! sums can run side by side. Nothing here branches, and every address is a fixed offset from a
//! reference. The assembler's `.if`, `.rept` and `.irp` unroll the code to a constant length.

use std::arch::asm;

/// Eight digits of a running sum, lowest first, which stay in registers from one row to the next.
pub(super) type Window = [u64; 8];

/// Step `$k` of a row. The window's digit `$this` and the low half of the product move down into
/// `$below`, and the high half takes their place. The last step absorbs both carries.
#[rustfmt::skip]
macro_rules! step {
    ($k:literal, $below:literal, $this:literal) => {
        concat!(
            ".if ", $k, " < {width}\n",
            "    adox ", $below, ", ", $this, "\n",
            "    mulx ", $this, ", {low}, qword ptr [{block} + 8 * ", $k, "]\n",
            "    adcx ", $below, ", {low}\n",
            ".endif\n",
            ".if ", $k, " + 1 == {width}\n",
            "    mov {low:e}, 0\n",
            "    adox ", $this, ", {low}\n",
            "    adcx ", $this, ", {low}\n",
            ".endif",
        )
    };
}

/// Adds `block[..WIDTH] * factor + addend` to `window[..WIDTH]`, and shifts the lowest digit out.
///
/// No carry is lost: with `B = 2^64`, the sum is at most `(B^WIDTH - 1) * B + B - 1`.
#[inline]
#[target_feature(enable = "bmi2,adx")]
pub(super) fn row<const WIDTH: usize>(
    window: &mut Window,
    block: &[u64],
    factor: u64,
    mut addend: u64,
) -> u64 {
    let block = &block[..WIDTH];
    // SAFETY: the function's features cover the instructions. They read at most `WIDTH` digits of
    // `block`, which has that many, and write only to their operands and the flags.
    unsafe {
        asm!(
            // Clearing CF and OF afresh lets this row start before the last one has ended.
            "xor {low:e}, {low:e}",
            step!(0, "{out}", "{w0}"),
            step!(1, "{w0}", "{w1}"),
            step!(2, "{w1}", "{w2}"),
            step!(3, "{w2}", "{w3}"),
            step!(4, "{w3}", "{w4}"),
            step!(5, "{w4}", "{w5}"),
            step!(6, "{w5}", "{w6}"),
            step!(7, "{w6}", "{w7}"),
            width = const WIDTH,
            block = in(reg) block.as_ptr(),
            low = out(reg) _,
            out = inout(reg) addend,
            w0 = inout(reg) window[0],
            w1 = inout(reg) window[1],
            w2 = inout(reg) window[2],
            w3 = inout(reg) window[3],
            w4 = inout(reg) window[4],
            w5 = inout(reg) window[5],
            w6 = inout(reg) window[6],
            w7 = inout(reg) window[7],
            in("rdx") factor,
            options(nostack, readonly),
        );
    }
    addend
}

/// Replaces `sum` by `2 * sum + Σ a[i]^2 * 2^(128 i)`, which must fit.
#[inline]
#[target_feature(enable = "bmi2,adx")]
pub(super) fn double_and_add_squares<const LEN: usize>(sum: &mut [[u64; LEN]; 2], a: &[u64; LEN]) {
    const { assert!(LEN.is_multiple_of(4)) };
    // SAFETY: the function's features cover the instructions. They take `LEN / 4` steps, each over
    // four digits of `a`, which they read, and eight of `sum`, which is borrowed for writing.
    unsafe {
        asm!(
            "xor {low:e}, {low:e}",
            ".rept {steps}",
            ".irp i, 0, 1, 2, 3",
            r"    mov rdx, [{a} + 8 * \i]",
            r"    mulx {high}, {low}, rdx",
            r"    mov rdx, [{sum} + 16 * \i]",
            r"    adcx rdx, rdx",
            r"    adox rdx, {low}",
            r"    mov [{sum} + 16 * \i], rdx",
            r"    mov rdx, [{sum} + 16 * \i + 8]",
            r"    adcx rdx, rdx",
            r"    adox rdx, {high}",
            r"    mov [{sum} + 16 * \i + 8], rdx",
            ".endr",
            "    lea {a}, [{a} + 32]",
            "    lea {sum}, [{sum} + 64]",
            ".endr",
            steps = const LEN / 4,
            a = inout(reg) a.as_ptr() => _,
            sum = inout(reg) sum.as_mut_ptr() => _,
            low = out(reg) _,
            high = out(reg) _,
            out("rdx") _,
            options(nostack),
        );
    }
}

/// Writes `a - n * times` to `out`, dropping the borrow. `times` is 0 or 1.
#[inline]
#[target_feature(enable = "bmi2")]
pub(super) fn subtract<const LEN: usize>(
    out: &mut [u64; LEN],
    a: &[u64; LEN],
    n: &[u64; LEN],
    times: u64,
) {
    const { assert!(LEN.is_multiple_of(4)) };
    // SAFETY: the function's feature covers the instructions. They take `LEN / 4` steps, each over
    // four digits of `a` and `n`, which they read, and of `out`, which is borrowed for writing.
    unsafe {
        asm!(
            "xor {digit:e}, {digit:e}",
            ".rept {steps}",
            ".irp i, 0, 1, 2, 3",
            // A mask would do, but `and` clears the borrow.
            r"    mulx {digit}, {taken}, qword ptr [{n} + 8 * \i]",
            r"    mov {digit}, [{a} + 8 * \i]",
            r"    sbb {digit}, {taken}",
            r"    mov [{out} + 8 * \i], {digit}",
            ".endr",
            "    lea {a}, [{a} + 32]",
            "    lea {n}, [{n} + 32]",
            "    lea {out}, [{out} + 32]",
            ".endr",
            steps = const LEN / 4,
            a = inout(reg) a.as_ptr() => _,
            n = inout(reg) n.as_ptr() => _,
            out = inout(reg) out.as_mut_ptr() => _,
            digit = out(reg) _,
            taken = out(reg) _,
            in("rdx") times,
            options(nostack),
        );
    }
}
