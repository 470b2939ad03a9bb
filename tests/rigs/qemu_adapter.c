// Firmware for a USB serial adapter whose TX is wired to its RX, played through gadgetfs so that the
// guest binds the real driver for the ids given. It agrees to every request, and has no baud rate.
// Usage: adapter VENDOR PRODUCT. Ending it is an unplug.

#include <fcntl.h>
#include <linux/usb/gadgetfs.h>
#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// A CP210x is asked for its part number with this request and value.
enum { CP210X_VENDOR = 0xff, CP210X_GET_PART = 0x370b, CP2102 = 2 };
enum { IN, OUT, NOTIFY, ENDPOINTS };

struct __attribute__((packed)) endpoint {
  uint8_t length, type, address, attributes;
  uint16_t packet_size;
  uint8_t interval;
};

struct __attribute__((packed)) configuration {
  struct usb_config_descriptor head;
  struct usb_interface_descriptor interface;
  struct endpoint endpoints[ENDPOINTS];
};

static const char *const FILES[] = {"ep1in-bulk", "ep2out-bulk", "ep5in-int"};
static int fds[ENDPOINTS];

static struct configuration configuration(uint16_t packet_size) {
  return (struct configuration){
      {USB_DT_CONFIG_SIZE, USB_DT_CONFIG, sizeof(struct configuration), 1, 1, 0, USB_CONFIG_ATT_ONE, 1},
      {USB_DT_INTERFACE_SIZE, USB_DT_INTERFACE, 0, 0, ENDPOINTS, USB_CLASS_VENDOR_SPEC},
      {{USB_DT_ENDPOINT_SIZE, USB_DT_ENDPOINT, USB_DIR_IN | 1, USB_ENDPOINT_XFER_BULK, packet_size},
       {USB_DT_ENDPOINT_SIZE, USB_DT_ENDPOINT, USB_DIR_OUT | 2, USB_ENDPOINT_XFER_BULK, packet_size},
       {USB_DT_ENDPOINT_SIZE, USB_DT_ENDPOINT, USB_DIR_IN | 5, USB_ENDPOINT_XFER_INT, 16, 10}},
  };
}

static int open_with(const char *name, const void *descriptors, size_t size) {
  int fd = open(name, O_RDWR);
  if (fd >= 0 && write(fd, descriptors, size) == (ssize_t)size) return fd;
  perror(name);
  exit(1);
}

static void *loop_back(void *unused) {
  char packet[512];
  for (ssize_t size; (size = read(fds[OUT], packet, sizeof packet)) >= 0;) {
    if (size > 0 && write(fds[IN], packet, size) < 0) break;
  }
  return unused;
}

static void open_endpoints(void) {
  for (int index = 0; index < ENDPOINTS; index++) {
    struct __attribute__((packed)) {
      uint32_t tag;
      struct endpoint full_speed, high_speed;
    } both = {1, configuration(64).endpoints[index], configuration(512).endpoints[index]};
    fds[index] = open_with(FILES[index], &both, sizeof both);
  }
  pthread_create(&(pthread_t){0}, NULL, loop_back, NULL);
}

// A request that the host has given up fails here, and needs no answer.
static ssize_t answer(int control, const struct usb_ctrlrequest *request) {
  static char data[UINT16_MAX];
  int is_standard = (request->bRequestType & USB_TYPE_MASK) == USB_TYPE_STANDARD;
  if (is_standard && request->bRequest == USB_REQ_SET_CONFIGURATION && !fds[IN]) open_endpoints();
  if (!(request->bRequestType & USB_DIR_IN)) return read(control, data, request->wLength);
  memset(data, 0, request->wLength);
  if (request->bRequest == CP210X_VENDOR && request->wValue == CP210X_GET_PART) data[0] = CP2102;
  return write(control, data, request->wLength);
}

int main(int count, char **arguments) {
  if (count != 3 || chdir("/gadget") != 0) return 2;
  // gadgetfs completes a request with data by itself, and loses its place if the next one comes before
  // this has looked. On the guest's one processor, a real-time priority rules that out.
  if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){1}) != 0) return 2;
  struct __attribute__((packed)) {
    uint32_t tag;
    struct configuration full_speed, high_speed;
    struct usb_device_descriptor device;
  } descriptors = {0, configuration(64), configuration(512), {
    .bLength = USB_DT_DEVICE_SIZE,
    .bDescriptorType = USB_DT_DEVICE,
    .bcdUSB = 0x200,
    .idVendor = atoi(arguments[1]),
    .idProduct = atoi(arguments[2]),
    .bcdDevice = 0x100,
    .bNumConfigurations = 1,
  }};
  int control = open_with("dummy_udc", &descriptors, sizeof descriptors);
  for (struct usb_gadgetfs_event event;;) {
    if (read(control, &event, sizeof event) <= 0) usleep(1000);
    else if (event.type == GADGETFS_SETUP) answer(control, &event.u.setup);
  }
}
