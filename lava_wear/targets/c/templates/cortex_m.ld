/* The memory of both emulated boards. The Makefile gives the smaller one as much as the larger has. */
MEMORY
{
    flash (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    ram (rwx) : ORIGIN = 0x20000000, LENGTH = 4M
}

ENTRY(start)

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > flash
    .ARM.exidx : { *(.ARM.exidx*) } > flash
    .data : ALIGN(4) { data_start = .; *(.data*) data_end = .; } > ram AT > flash
    .bss : ALIGN(4) { bss_start = .; *(.bss*) *(COMMON) bss_end = .; } > ram
    data_in_flash = LOADADDR(.data);
    end = ALIGN(8);
    stack_top = ORIGIN(ram) + LENGTH(ram);
}
