import pytest

from support.disks import MemoryDisk
from tarn import TarnError
from tarnd.storage import forked, journal
from tarnd.storage.disk import Folder
from tarnd.storage.journal import Journal
from tarnd.storage.records import Damaged

KEY, LOG = bytes(32), "log-00000000"
BATCHES = [b"first batch", b"second batch", b"third batch"]


@pytest.fixture
def disk():
    disk = MemoryDisk()
    disk.journal = Journal.create(disk, KEY, b"the state")
    for batch in BATCHES:
        disk.last_record_at = len(disk.files[LOG])
        disk.journal.append(batch)
    return disk


def test_a_last_record_torn_at_any_byte_is_dropped_and_the_log_goes_on(disk):
    whole = disk.files[LOG]
    for length in range(disk.last_record_at, len(whole) - 4):
        for filling in b"", bytes(len(whole) - length):
            disk.files[LOG] = whole[:length] + filling
            contents = journal.read(disk, KEY)
            assert contents.batches == BATCHES[:2]
            Journal.resume(disk, KEY, contents).append(b"next")
            assert journal.read(disk, KEY).batches == [*BATCHES[:2], b"next"]


def test_rubbish_after_the_last_record_is_a_torn_write(disk):
    disk.files[LOG] += bytes(range(200))
    assert journal.read(disk, KEY).batches == BATCHES


@pytest.mark.parametrize("name", [LOG, "snapshot"])
def test_one_flipped_bit_anywhere_is_refused(disk, name):
    whole = disk.files[name]
    for index in range(len(whole)):
        disk.files[name] = whole[:index] + bytes([whole[index] ^ 1]) + whole[index + 1 :]
        with pytest.raises(TarnError, match=name):
            journal.read(disk, KEY)


def test_a_shortened_snapshot_is_refused(disk):
    whole = disk.files["snapshot"]
    for length in range(len(whole)):
        disk.files["snapshot"] = whole[:length]
        with pytest.raises(Damaged):
            journal.read(disk, KEY)


def test_records_cannot_be_dropped_or_repeated(disk):
    whole, last = disk.files[LOG], disk.last_record_at
    second = last - (len(whole) - last + 1)
    for altered in (
        whole[:second] + whole[last:],
        whole + whole[last:],
        whole[:second] + whole[second + 3 :],
    ):
        disk.files[LOG] = altered
        with pytest.raises(Damaged, match="at byte"):
            journal.read(disk, KEY)


def test_a_gap_in_a_long_record_is_not_taken_for_a_torn_end(disk):
    start = len(disk.files[LOG])
    disk.journal.append(bytes(500))
    disk.journal.append(b"acknowledged")
    disk.files[LOG] = disk.files[LOG][: start + 50] + disk.files[LOG][start + 450 :]
    with pytest.raises(Damaged, match=f"at byte {start}"):
        journal.read(disk, KEY)


def test_a_last_record_whose_header_lost_a_byte_is_not_taken_for_rubbish(disk):
    whole, last = disk.files[LOG], disk.last_record_at
    disk.files[LOG] = whole[:last] + whole[last + 1 :]
    with pytest.raises(Damaged, match=f"at byte {last}"):
        journal.read(disk, KEY)


def test_another_key_a_missing_file_and_a_shortened_earlier_log_are_named(disk):
    with pytest.raises(Damaged, match="another enclave"):
        journal.read(disk, bytes([1]) * 32)
    disk.journal.start_next_log()
    disk.files[LOG] = disk.files[LOG][: disk.last_record_at]
    with pytest.raises(Damaged, match="does not follow on"):
        journal.read(disk, KEY)
    del disk.files[LOG]
    with pytest.raises(Damaged, match=f"{LOG} is missing"):
        journal.read(disk, KEY)


def test_compaction_leaves_one_snapshot_and_one_log(disk):
    disk.journal.start_next_log()
    disk.journal.append(b"meanwhile")
    assert journal.read(disk, KEY).batches == [*BATCHES, b"meanwhile"]
    disk.journal.write_snapshot([b"the new ", b"state"])
    contents = journal.read(disk, KEY)
    assert (contents.snapshot, contents.batches) == (b"the new state", [b"meanwhile"])
    assert sorted(disk.files) == ["log-00000001", "snapshot"]
    assert not any(b"state" in data or b"meanwhile" in data for data in disk.files.values())


def test_two_workers_cannot_share_a_folder(tmp_path):
    first, second = Folder(tmp_path), Folder(tmp_path)
    first.lock()
    with pytest.raises(TarnError, match="another worker"):
        second.lock()
    first.close()
    second.lock()
    second.close()


def test_a_forked_capture_sees_the_moment_it_was_taken_and_reports_failure():
    state = [b"before" * 500_000]
    chunks = forked.capture(lambda: state[0])
    state[0] = b"after"
    assert b"".join(chunks) == b"before" * 500_000
    with pytest.raises(OSError, match="snapshot"):
        list(forked.capture(lambda: state[1]))
