/* Starts the check on an emulated Cortex-M, and counts instructions there.
 *
 * With `-icount`, QEMU's clock advances by a fixed time for each instruction. So SysTick counts
 * instructions, on a scale that a loop of known length measures. These are not cycles. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define SYSTICK_CONTROL (*(volatile uint32_t *)0xE000E010)
#define SYSTICK_RELOAD (*(volatile uint32_t *)0xE000E014)
#define SYSTICK_VALUE (*(volatile uint32_t *)0xE000E018)
#define SYSTICK_PERIOD (1u << 24)
#define LOOP_INSTRUCTIONS 2000000u

extern char data_start[], data_end[], data_in_flash[], bss_start[], bss_end[], stack_top[];
int main(void);
void initialise_monitor_handles(void);
uint32_t instructions_since(void);
void start(void);

static volatile uint32_t periods;
static uint32_t last_count, counts_in_loop = LOOP_INSTRUCTIONS, overhead;

static void on_systick(void)
{
    periods++;
}

static void on_fault(void)
{
    _Exit(3);
}

static uint32_t count_now(void)
{
    uint32_t before, value;
    do {
        before = periods;
        value = SYSTICK_VALUE;
    } while (before != periods || value == 0);
    return before * SYSTICK_PERIOD - value;
}

__attribute__((noinline)) uint32_t instructions_since(void)
{
    const uint32_t counts = count_now() - last_count;
    const uint32_t instructions = (uint32_t)((uint64_t)counts * LOOP_INSTRUCTIONS / counts_in_loop);
    const uint32_t own = instructions > overhead ? instructions - overhead : 0;
    last_count = count_now();
    return own;
}

void start(void)
{
    uint32_t rounds = LOOP_INSTRUCTIONS / 2;

    memcpy(data_start, data_in_flash, (size_t)(data_end - data_start));
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
    initialise_monitor_handles();
    SYSTICK_RELOAD = SYSTICK_PERIOD - 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 7; /* It runs on the processor's clock, and interrupts. */
    (void)instructions_since();
    __asm__ volatile(".syntax unified\n1: subs %0, #1\nbne 1b" : "+l"(rounds) : : "cc");
    counts_in_loop = instructions_since();
    (void)instructions_since();
    overhead = instructions_since();
    _Exit(main());
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[15])(void);
} vectors = {stack_top, {start, on_fault, on_fault, [14] = on_systick}};
