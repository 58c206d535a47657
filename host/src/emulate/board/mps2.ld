/* The board with a Cortex-M33 has its memory elsewhere, and defines these two starts. */
MEMORY {
  FLASH (rx) : ORIGIN = DEFINED(flash_start) ? flash_start : 0x00000000, LENGTH = 4M
  RAM (rw) : ORIGIN = DEFINED(ram_start) ? ram_start : 0x20000000, LENGTH = 4M
}

ENTRY(reset)

/* The harness and the library have sections of their own, so that each one's size can be read off. */
SECTIONS {
  .harness : { KEEP(*(.vectors)) *startup.o(.text* .rodata*) *harness.o(.text* .rodata*) } > FLASH
  .cardqp : { *libcardqp*.a:*(.text*) } > FLASH
  .cardqp_data : { *libcardqp*.a:*(.rodata*) } > FLASH
  .text : { *(.text*) } > FLASH
  .rodata : { *(.rodata*) . = ALIGN(8); } > FLASH
  .data : ALIGN(8) { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
  .harness_ram (NOLOAD) : ALIGN(8) { bss_start = .; *startup.o(.bss*) *harness.o(.bss*) } > RAM
  .bss (NOLOAD) : ALIGN(8) { *(.bss* COMMON) . = ALIGN(4); bss_end = .; } > RAM
  /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) }
}

data_image = LOADADDR(.data);
stack_top = ORIGIN(RAM) + LENGTH(RAM);
