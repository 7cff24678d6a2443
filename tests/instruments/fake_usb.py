"""A pyusb backend with one STS on it, whose bulk endpoints lead to our OBP emulator over loopback.

The real seabreeze runs on top, so it also checks that emulator against a client that we did not write.
"""

import array
import contextlib
import errno
import socket
import sys
import traceback
import types

import usb.backend
import usb.core

from specident.instruments.emulation import serve_emulator

ENDPOINTS = (0x01, 0x81)


class Descriptor(types.SimpleNamespace):
    def __getattr__(self, name):
        return [] if name == "extra_descriptors" else 0


class Backend(usb.backend.IBackend):
    def __init__(self, tcp_port):
        self._address = ("127.0.0.1", tcp_port)
        self._link = None
        self.is_forbidden = False

    def _connected(self):
        if self._link is None:
            self._link = socket.create_connection(self._address, 5)
        return self._link

    @contextlib.contextmanager
    def _transfer(self):
        try:
            yield self._connected()
        except TimeoutError:
            raise usb.core.USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT) from None
        except OSError:
            self.reset_device(None)
            raise usb.core.USBError("No such device", -4, errno.ENODEV) from None

    def enumerate_devices(self):
        with contextlib.suppress(OSError):
            self._connected()
            return ["sts"]
        return []

    def get_device_descriptor(self, dev):
        return Descriptor(
            idVendor=0x2457, idProduct=0x4000, bNumConfigurations=1, bus=1, address=self._address[1]
        )

    def get_configuration_descriptor(self, dev, config):
        return Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, dev, intf, alt, config):
        if alt > 0:
            raise IndexError(alt)
        return Descriptor(bNumEndpoints=len(ENDPOINTS))

    def get_endpoint_descriptor(self, dev, ep, intf, alt, config):
        return Descriptor(bEndpointAddress=ENDPOINTS[ep], bmAttributes=2, wMaxPacketSize=64)

    def open_device(self, dev):
        if self.is_forbidden:
            raise usb.core.USBError("Access denied", -3, errno.EACCES)
        return dev

    def reset_device(self, handle):
        link, self._link = self._link, None
        if link:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
            link.close()

    def get_configuration(self, handle):
        return 1

    def is_kernel_driver_active(self, handle, intf):
        return False

    def _do_nothing(self, *_):
        pass

    close_device = set_configuration = claim_interface = release_interface = _do_nothing

    def bulk_write(self, handle, ep, intf, data, timeout):
        with self._transfer() as link:
            link.sendall(data)
        return len(data)

    def bulk_read(self, handle, ep, intf, buffer, timeout):
        data = b""
        with self._transfer() as link:
            link.settimeout(timeout / 1000)
            while len(data) < len(buffer):
                if not (more := link.recv(len(buffer) - len(data))):
                    raise ConnectionError
                data += more
        buffer[:] = array.array("B", data)
        return len(data)


def install(usb_library):
    """Make `usb_library`, which ends in the emulator's TCP port, a backend that pyusb can load."""
    backend = Backend(int(usb_library.rpartition("_")[2]))
    sys.modules[f"usb.backend.{usb_library}"] = types.SimpleNamespace(get_backend=lambda: backend)
    return backend


datagram_sockets = []


def _refuse_datagrams(event, arguments):
    """Should discovery ever run, it fails here, before anything reaches the network."""
    is_datagram = event == "socket.__new__" and arguments[2] == socket.SOCK_DGRAM
    if is_datagram and any("seabreeze" in frame.filename for frame in traceback.extract_stack()):
        datagram_sockets.append(arguments)
        raise AssertionError("seabreeze's network discovery is on")


sys.addaudithook(_refuse_datagrams)


class UsbUnit:
    def __init__(self, server):
        self.server = server
        self.usb_library = f"fake_{server.port.rpartition(':')[2]}"
        self.backend = install(self.usb_library)
        table = {key: value for key, value in server.settings.items() if key != "port"}
        self.settings = {**table, "driver": "ocean-usb", "usb_library": self.usb_library}

    def __getattr__(self, name):
        return getattr(self.server, name)


@contextlib.contextmanager
def serve_usb(scene, table, **switches):
    with serve_emulator("ocean-obp", scene, table, tcp_port=0, **switches) as server:
        yield UsbUnit(server)
    assert datagram_sockets == []
