//! What the monitors cost. Firmware of your own needs none of this.

use cortex_m::peripheral::SYST;
use cortex_m::peripheral::syst::SystClkSource;
use portent::runtime::Fault;

/// As in `memory.x`.
const RAM: core::ops::Range<usize> = 0x2000_0000..0x2000_1000;
/// What `cortex-m-rt` fills the stack with before `main`.
const PAINT: u32 = 0xcccc_cccc;
/// QEMU runs one instruction a nanosecond, and the board's clock ticks at 25 MHz.
const INSTRUCTIONS_A_TICK: u32 = 40;

pub struct Meter(());

impl Meter {
    pub fn start() -> Meter {
        if let Some(mut peripherals) = cortex_m::Peripherals::take() {
            peripherals.SYST.set_clock_source(SystClkSource::Core);
            peripherals.SYST.set_reload(0x00ff_ffff);
            peripherals.SYST.clear_current();
            peripherals.SYST.enable_counter();
        }
        Meter(())
    }

    #[inline(always)]
    pub fn instructions(&self, work: impl FnOnce() -> Result<(), Fault>) -> Result<u32, Fault> {
        let before = SYST::get_current();
        work().map(|()| (before.wrapping_sub(SYST::get_current()) & 0x00ff_ffff) * INSTRUCTIONS_A_TICK)
    }

    /// The bytes of static data, and of the stack at its deepest: all but the paint between the two.
    #[allow(unsafe_code)]
    pub fn ram(&self) -> usize {
        // SAFETY: every address is aligned and lies in RAM. Safe code cannot see how far the stack has grown.
        let is_paint = |address: &usize| unsafe { core::ptr::read_volatile(*address as *const u32) } == PAINT;
        RAM.len() - 4 * RAM.step_by(4).skip_while(|address| !is_paint(address)).take_while(is_paint).count()
    }
}
