// `uno STEP_MS BOOTLOADER_ADDRESS`: an Arduino Uno on simavr, which runs only when told to.
//
// Standard input starts with the 32 KiB of flash. After that, each step is asked for with a byte
// that says whether to press reset, a count, and that many bytes for the UART. The answer is a count
// and the bytes that the UART sent during the step. Counts take two bytes, the low one first.

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { HERTZ = 16000000, FLASH_SIZE = 0x8000, START_CYCLES = 1000 };

static avr_t *avr;
// The indices wrap as the ring does.
static uint8_t input[1 << 16], output[1 << 16];
static uint16_t input_start, input_end, output_length;
static int uart_is_full;

static void on_output(avr_irq_t *irq, uint32_t byte, void *unused) {
  output[output_length++] = byte;
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *is_full) {
  uart_is_full = is_full != NULL && value;
}

static void never_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static avr_irq_t *uart(int irq) {
  return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), irq);
}

static void press_reset(void) {
  avr_reset(avr);
  avr_regbit_set(avr, avr->reset_flags.extrf);
  input_start = input_end;
  uart_is_full = 0;
  // No real host is so quick that its bytes come before the bootloader has turned the UART on.
  for (avr_cycle_count_t end = avr->cycle + START_CYCLES; avr->cycle < end;) avr_run(avr);
}

static uint8_t next_byte(void) {
  int byte = getchar();
  if (byte == EOF) exit(0);
  return byte;
}

int main(int argc, char **argv) {
  const avr_cycle_count_t step_cycles = HERTZ / 1000 * atoi(argv[1]);
  // simavr prints notes of its own on standard output.
  FILE *answers = fdopen(dup(STDOUT_FILENO), "w");
  dup2(STDERR_FILENO, STDOUT_FILENO);

  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr->frequency = HERTZ;
  avr->vcc = avr->avcc = avr->aref = 5000;
  avr->sleep = never_sleep;
  avr->log = LOG_NONE;
  for (int address = 0; address < FLASH_SIZE; address++) avr->flash[address] = next_byte();
  avr->codeend = avr->flashend;
  avr->pc = avr->reset_pc = atoi(argv[2]);

  // By default the UART prints what it sends, and sleeps while it is polled.
  uint32_t flags = 0;
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_output, NULL);
  avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_flow, NULL);
  avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_flow, avr);
  avr_irq_t *receiver = uart(UART_IRQ_INPUT);

  for (;;) {
    if (next_byte()) press_reset();
    int count = next_byte();
    for (count |= next_byte() << 8; count > 0; count--) input[input_end++] = next_byte();
    for (avr_cycle_count_t end = avr->cycle + step_cycles; avr->cycle < end;) {
      if (input_start != input_end && !uart_is_full) avr_raise_irq(receiver, input[input_start++]);
      int state = avr_run(avr);
      if (state == cpu_Done || state == cpu_Crashed) break;
    }
    fputc(output_length & 0xff, answers);
    fputc(output_length >> 8, answers);
    fwrite(output, 1, output_length, answers);
    fflush(answers);
    output_length = 0;
  }
}
