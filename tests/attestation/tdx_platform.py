"""A TDX machine and Intel's certification of it, all signed under a root made for the test."""

import json
import struct
from datetime import UTC, datetime, timedelta
from hashlib import sha256

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

INTEL_VENDOR_ID = bytes.fromhex("939a7233f79c4ca9940a0db3957f0607")
SGX_OID = "1.2.840.113741.1.13.1"
SGX_OID_DER = bytes.fromhex("2a864886f84d010d01")
FMSPC = bytes.fromhex("00c0ff000000")
SVN = 3
QE_SIGNER = b"\x51" * 32
QE_ATTRIBUTES = b"\x11" + bytes(15)
DEBUG, SEPT_VE_DISABLE = 1, 1 << 28
COLLATERAL_LIFE = timedelta(days=30)


def sign(key, message):
    r, s = utils.decode_dss_signature(key.sign(message, ec.ECDSA(SHA256())))
    return r.to_bytes(32, "big") + s.to_bytes(32, "big")


def der(tag, body):
    size = len(body).to_bytes(2, "big").lstrip(b"\0")
    return bytes([tag]) + (bytes([0x80 + len(size)]) if len(body) > 127 else b"") + size + body


def sgx_extension():
    def field(arcs, tag, body):
        return der(0x30, der(6, SGX_OID_DER + bytes(arcs)) + der(tag, body))

    tcb = b"".join(field([2, number], 2, bytes([SVN])) for number in range(1, 18))
    fields = [
        field([1], 4, b"\x77" * 16),
        field([2], 0x30, tcb + field([2, 18], 4, bytes([SVN]) * 16)),
        field([3], 4, bytes(2)),
        field([4], 4, FMSPC),
        field([5], 10, b"\0"),
    ]
    return x509.UnrecognizedExtension(x509.ObjectIdentifier(SGX_OID), der(0x30, b"".join(fields)))


class Certified:
    """A key and its certificate, which names no URL: nothing can be sent to look one up."""

    def __init__(self, name, issuer=None, *, authority=False, extension=None):
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        signer, now = issuer or self, datetime.now(UTC)
        usage = [not authority] * 2 + [False] * 3 + [authority] * 2 + [False] * 2
        builder = (
            x509.CertificateBuilder(signer.name, self.name, self.key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - timedelta(days=365))
            .not_valid_after(now + timedelta(days=365))
            .add_extension(x509.BasicConstraints(authority, None), critical=True)
            .add_extension(x509.KeyUsage(*usage), critical=True)
        )
        if extension:
            builder = builder.add_extension(extension, critical=False)
        self.certificate = builder.sign(signer.key, SHA256())
        pem = self.certificate.public_bytes(Encoding.PEM).decode()
        self.chain = pem + (issuer.chain if issuer else "")

    def revocation_list(self, issued, revoked=()):
        builder = (
            x509.CertificateRevocationListBuilder()
            .issuer_name(self.name)
            .last_update(issued)
            .next_update(issued + COLLATERAL_LIFE)
            .add_extension(x509.CRLNumber(1), critical=False)
        )
        for each in revoked:
            entry = x509.RevokedCertificateBuilder(each.certificate.serial_number, issued)
            builder = builder.add_revoked_certificate(entry.build())
        return builder.sign(self.key, SHA256()).public_bytes(Encoding.DER)


class TdxPlatform:
    """Change an attribute, and the next quote or collateral is signed with it."""

    def __init__(self):
        self.root = Certified("Test Root CA", authority=True)
        self.pck_authority = Certified("Test PCK Platform CA", self.root, authority=True)
        self.pck = Certified("Test PCK", self.pck_authority, extension=sgx_extension())
        self.tcb_signer = Certified("Test TCB Signing", self.root)
        self.attestation_key = ec.generate_private_key(ec.SECP256R1())
        self.registers = {"MRTD": b"\x0a" * 48} | {
            f"RTMR{n}": bytes([n + 1]) * 48 for n in range(3)
        }
        self.attributes = SEPT_VE_DISABLE
        self.status = self.quoting_enclave_status = self.module_status = "UpToDate"
        self.revoked = False
        self.issued = datetime.now(UTC) - timedelta(hours=1)

    @property
    def root_der(self):
        return self.root.certificate.public_bytes(Encoding.DER)

    def quote(self, rtmr3, report_data):
        """A version 4 quote, laid out as in Intel's TDX DCAP Quoting Library API."""
        header = struct.pack("<HHI4x16s20x", 4, 2, 0x81, INTEL_VENDOR_ID)
        module_svn = bytes([SVN, 1]) + bytes([SVN]) * 14
        mrtd, *rtmrs = self.registers.values()
        body = struct.pack("<16s104xQ8x48s144x", module_svn, self.attributes, mrtd)
        signed = header + body + b"".join(rtmrs) + rtmr3 + report_data.ljust(64, b"\0")

        point = self.attestation_key.public_key().public_bytes(
            Encoding.X962, PublicFormat.UncompressedPoint
        )[1:]
        authentication = bytes(range(32))
        vouched = sha256(point + authentication).digest()
        enclave = struct.pack("<48x16s64x32s96xHH60x64s", QE_ATTRIBUTES, QE_SIGNER, 2, SVN, vouched)
        chain = self.pck.chain.encode()
        certification = enclave + sign(self.pck.key, enclave)
        certification += struct.pack("<H32sHI", 32, authentication, 5, len(chain)) + chain
        proof = sign(self.attestation_key, signed) + point
        proof += struct.pack("<HI", 6, len(certification)) + certification
        return signed + struct.pack("<I", len(proof)) + proof

    def collateral(self):
        """In dcap-qvl's JSON form."""
        revoked = [self.pck] if self.revoked else []
        collateral = {
            "pck_crl_issuer_chain": self.pck_authority.chain,
            "root_ca_crl": self.root.revocation_list(self.issued).hex(),
            "pck_crl": self.pck_authority.revocation_list(self.issued, revoked).hex(),
        }
        for name, fields in ("tcb_info", self._tcb_info()), ("qe_identity", self._qe_identity()):
            text = json.dumps(fields | self._validity(), separators=(",", ":"), sort_keys=True)
            collateral[name] = text
            collateral[f"{name}_signature"] = sign(self.tcb_signer.key, text.encode()).hex()
            collateral[f"{name}_issuer_chain"] = self.tcb_signer.chain
        return collateral

    def _validity(self):
        return {
            "issueDate": f"{self.issued:%Y-%m-%dT%H:%M:%SZ}",
            "nextUpdate": f"{self.issued + COLLATERAL_LIFE:%Y-%m-%dT%H:%M:%SZ}",
            "tcbEvaluationDataNumber": 1,
        }

    def _tcb_info(self):
        module = {"mrsigner": "00" * 48, "attributes": "00" * 8, "attributesMask": "FF" * 8}
        module_levels = levels({"isvsvn": SVN}, self.module_status)
        tcb = {
            "sgxtcbcomponents": [{"svn": SVN}] * 16,
            "tdxtcbcomponents": [{"svn": SVN}, {"svn": 0}] + [{"svn": SVN}] * 14,
            "pcesvn": SVN,
        }
        return {
            "id": "TDX",
            "version": 3,
            "fmspc": FMSPC.hex().upper(),
            "pceId": "0000",
            "tcbType": 0,
            "tdxModule": module,
            "tdxModuleIdentities": [module | {"id": "TDX_01", "tcbLevels": module_levels}],
            "tcbLevels": levels(tcb, self.status),
        }

    def _qe_identity(self):
        return {
            "id": "TD_QE",
            "version": 2,
            "miscselect": "00" * 4,
            "miscselectMask": "FF" * 4,
            "attributes": QE_ATTRIBUTES.hex(),
            "attributesMask": "FF" * 16,
            "mrsigner": QE_SIGNER.hex(),
            "isvprodid": 2,
            "tcbLevels": levels({"isvsvn": SVN}, self.quoting_enclave_status),
        }


def levels(tcb, status):
    level = {"tcb": tcb, "tcbDate": "2025-01-01T00:00:00Z", "tcbStatus": status}
    return [level | {"advisoryIDs": [] if status == "UpToDate" else ["TEST-SA-1"]}]
