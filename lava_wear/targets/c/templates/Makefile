# make check              replays a clip on this computer, and compares the results with Python's
# make check-cortex-m4    the same on an emulator, with a count of instructions. Also check-cortex-m0.
# make build/replay       a program that runs your own samples: build/replay < samples.csv
CFLAGS ?= -O2
ARM_CC ?= arm-none-eabi-gcc
ARM_CFLAGS ?= -O2
QEMU ?= qemu-system-arm

STRICT := -std=c99 -Wall -Wextra -Wconversion -pedantic -Werror -Isrc
MODEL := src/{{ name }}.c src/{{ name }}.h
BOARD_cortex-m4 := -M mps2-an386
BOARD_cortex-m0 := -M microbit -global nrf51-soc.flash-size=4194304 -global nrf51-soc.sram-size=4194304

.PHONY: all check clean
.SECONDARY:

all: build/check build/replay

check: build/check
	build/check

check-%: build/check-%.elf
	$(QEMU) $(BOARD_$*) -display none -serial null -monitor none -nic none -semihosting -icount shift=6 -kernel $<

build/%: extras/%.c extras/clip.h $(MODEL)
	@mkdir -p build
	$(CC) $(STRICT) $(CFLAGS) $< src/{{ name }}.c -o $@

build/check-%.elf: extras/check.c extras/clip.h extras/cortex_m.c extras/cortex_m.ld $(MODEL)
	@mkdir -p build
	$(ARM_CC) $(STRICT) $(ARM_CFLAGS) -mcpu=$* -mthumb -DEMULATED -nostartfiles --specs=nano.specs \
		--specs=rdimon.specs -T extras/cortex_m.ld $< extras/cortex_m.c src/{{ name }}.c -o $@

clean:
	rm -f build/check build/replay build/check-*.elf
