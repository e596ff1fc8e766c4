/* All is in flash. The linker fails if anything needs static RAM. */
SECTIONS
{
  .text 0 : { KEEP(*(.vectors)) *(.text*) *(.rodata*) }
  .data : { *(.data*) *(.bss*) }
  ASSERT(SIZEOF(.data) == 0, "the firmware has global state")
}
