"""Small files in each binary format, written from the formats' layouts."""

import io
import struct
import zipfile

import numpy as np

X = np.linspace(400.0, 1180.0, 40)
Y = np.round(1.5 + np.sin(X / 37) + 3 * np.exp(-(((X - 800) / 40) ** 2)), 4)
Y2 = np.round(2.5 + np.cos(X / 23), 4)


def rows(*columns, separator=",", decimal=".", end=""):
    lines = (
        separator.join(f"{value:.4f}".replace(".", decimal) for value in row)
        for row in zip(*columns, strict=True)
    )
    return "".join(f"{line}{end}\n" for line in lines)


def spc(spectra=(Y,), order="<", exponent=-128, bits=32, axis="even", x_type=13, y_type=12, directory=False):
    flags = (bits == 16) | 4 * (len(spectra) > 1) | {"even": 0, "shared": 0x80, "own": 0xC0}[axis]
    body, places = X.astype(order + "f4").tobytes() if axis == "shared" else b"", []
    for index, y in enumerate(spectra):
        own = exponent if exponent == -128 else exponent + index
        places.append(struct.pack(order + "IIf", 512 + len(body), 0, 0))
        body += struct.pack(order + "BbHfffI12x", 0, own, index, 0, 0, 0, len(y))
        body += (X[: len(y)] + index).astype(order + "f4").tobytes() if axis == "own" else b""
        scaled = y if own == -128 else np.round(y * 2.0 ** (bits - own))
        body += scaled.astype(order + ("f4" if own == -128 else f"i{bits // 8}")).tobytes()
    points = len(X) if axis != "own" else (512 + len(body)) * directory
    version = 0x4B if order == "<" else 0x4C
    fields = (flags, version, 0, exponent, points, X[0], X[-1], len(spectra), x_type, y_type)
    header = struct.pack(order + "BBBbIddIBB", *fields).ljust(88, b"\0") + b"a comment"
    return header.ljust(512, b"\0") + body + b"".join(places) * directory


def old_spc(spectra=(Y,), exponent=4):
    header = struct.pack("<BBhfffBB", 4 * (len(spectra) > 1), 0x4D, exponent, len(X), X[0], X[-1], 1, 2)
    data = header.ljust(224, b"\0")
    for y in spectra:
        halves = np.round(y * 2.0 ** (32 - exponent)).astype("<i4").view("<u2").reshape(-1, 2)
        data += struct.pack("<Bb30x", 0, exponent) + halves[:, ::-1].tobytes()
    return data


def opus_parameters(**values):
    data = b""
    for key, value in values.items():
        if isinstance(value, str):
            kind, packed = 2, value.encode().ljust(len(value) // 4 * 4 + 4, b"\0")
        else:
            kind, packed = (
                (0, struct.pack("<i", value)) if isinstance(value, int) else (1, struct.pack("<d", value))
            )
        data += struct.pack("<4sHH", key.encode(), kind, len(packed) // 2) + packed
    return data + b"END\0\0\0\0\0"


def opus_pair(kind, y, values=None, **more):
    status = {"DPF": 1, "NPT": len(y), "FXV": X[-1], "LXV": X[0], "CSF": 1.0, "DXU": "WN"}
    status |= {"MNY": float(np.float32(y.min())), "MXY": float(np.float32(y.max()))}
    return [
        (kind, values or y[::-1].astype("<f4").tobytes()),
        (kind | 0x10, opus_parameters(**status | more)),
    ]


def opus(blocks=None):
    blocks = [*opus_pair(0x407, Y2), *(opus_pair(0x100F, Y) if blocks is None else blocks)]
    blocks.append((0xA0, opus_parameters(SNM="a sample", RLW=9398.5)))
    offset = 24 + 12 * (len(blocks) + 1)
    directory = struct.pack("<III", 0x3400, 3 * (len(blocks) + 1), 24)
    for kind, data in blocks:
        directory += struct.pack("<III", kind, len(data) // 4, offset)
        offset += len(data)
    header = b"\n\n\xfe\xfe" + struct.pack("<dIII", 920622.0, 24, len(blocks) + 1, len(blocks) + 1)
    return header + directory + b"".join(data for _, data in blocks)


def omnic(spectra=(Y,), x_code=1, y_code=17):
    blocks = []
    for index, y in enumerate(spectra):
        blocks.append((2, struct.pack("<IIIIff", 3, len(y), x_code, y_code, X[-1], X[0]).ljust(140, b"\0")))
        blocks += [(107, f"part {index}".encode().ljust(256, b"\0"))] * (len(spectra) > 1)
        blocks.append((3, y[::-1].astype("<f4").tobytes()))
    data = (b"Spectral Data File\r\n".ljust(30, b"\0") + b"a title").ljust(294, b"\0")
    data += struct.pack("<H8x", len(blocks))
    offset = 304 + 16 * len(blocks)
    for key, block in blocks:
        data += struct.pack("<HII6x", key, offset, len(block))
        offset += len(block)
    return data + b"".join(block for _, block in blocks)


def perkinelmer(x_title="nm", y_title="%T"):
    def block(key, data):
        return struct.pack("<HI", key, len(data)) + data

    def text(key, value):
        return block(key, b"#u" + struct.pack("<H", len(value)) + value.encode())

    members = block(35698, b"\x1du" + struct.pack("<dd", X[-1], X[0]))
    members += block(35701, b"+u" + struct.pack("<I", len(X))) + text(35703, x_title) + text(35704, y_title)
    members += text(35713, "a sample")
    members += block(35708, b"\x16u" + struct.pack("<I", 8 * len(Y)) + Y[::-1].astype("<f8").tobytes())
    return b"PEPE2D constant interval DataSet file".ljust(44, b"\0") + block(120, members)


def renishaw(spectra=(Y,), capacity=None, unit=1):
    def block(name, data):
        return name + struct.pack("<IQ", 0, 16 + len(data)) + data

    capacity = capacity or len(spectra)
    header = bytes(44) + struct.pack("<IQQIII", len(X), capacity, len(spectra), 1, 1, len(X))
    header = (header.ljust(0x88, b"\0") + struct.pack("<If", 6, 1e7 / 785)).ljust(
        0xE0, b"\0"
    ) + b"Single scan"
    values = np.array(spectra)[:, ::-1].astype("<f4").tobytes().ljust(4 * len(X) * capacity, b"\0")
    axis = struct.pack("<II", 1, unit) + X[::-1].astype("<f4").tobytes()
    return block(b"WDF1", header.ljust(496, b"\0")) + block(b"DATA", values) + block(b"XLST", axis)


def jcamp(table=None, title="quartz", form="XYDATA=(X++(Y..Y))", **records):
    if table is None:
        whole = np.round(Y * 1e4).astype(int)
        table = "\n".join(f"{X[i]:g} " + " ".join(map(str, whole[i : i + 8])) for i in range(0, len(X), 8))
        records = {"YFACTOR": "0.0001"} | records
    usual = {"DATA TYPE": "INFRARED SPECTRUM", "XUNITS": "1/CM", "YUNITS": "ABSORBANCE"}
    records = usual | {"FIRSTX": X[0], "LASTX": X[-1], "NPOINTS": len(X)} | records
    header = "".join(f"##{key}={value}\n" for key, value in records.items())
    return f"##TITLE={title}\n##JCAMP-DX=4.24\n{header}##{form}\n{table}\n##END=\n"


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def archive(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in members.items():
            file.writestr(name, data)
    return buffer.getvalue()


def assert_curves(spectra, *values, x=X, tolerance=1e-4):
    assert len(spectra) == len(values)
    for spectrum, y in zip(spectra, values, strict=True):
        np.testing.assert_allclose(spectrum.x, x, rtol=1e-6)
        np.testing.assert_allclose(spectrum.y, y, atol=tolerance)


BINARIES = {
    "spc": spc(),
    "spc multi": spc((Y, Y2), exponent=4),
    "spc own axes": spc((Y, Y2), exponent=4, bits=16, axis="own", directory=True),
    "spc old": old_spc(),
    "opus": opus(),
    "omnic": omnic(),
    "perkinelmer": perkinelmer(),
    "renishaw": renishaw((Y, Y2)),
}
