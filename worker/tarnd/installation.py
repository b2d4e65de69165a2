"""A configuration file and all that it leads to, each opened when first needed."""

from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from tarn.chain import Chain, open_chain
from tarn.chain.vault import Vault
from tarn.errors import TarnError
from tarn.profile import Profile
from tarn.wallet import Wallet
from tarnd.config import Config
from tarnd.storage.disk import Folder
from tarnd.tee import WorkerKeys


class Installation:
    def __init__(self, path: Path, cleanup: ExitStack, *, new: bool = False) -> None:
        """Only a `new` one may create a simulated enclave's secret or an embedded chain."""
        self.config = Config.load(path)
        self.profile_path = Path(self.config.profile)
        self._cleanup, self._new = cleanup, new

    @cached_property
    def chain(self) -> Chain:
        return self._cleanup.enter_context(open_chain(self.config.chain, create=self._new))

    @cached_property
    def keys(self) -> WorkerKeys:
        return WorkerKeys(self.config.enclave.open(create=self._new))

    @cached_property
    def reader(self) -> Wallet:
        """On the configuration's chain: unlike the profile, it is measured with the enclave."""
        if not self.profile_path.exists():
            raise TarnError(
                f"there is no profile at {self.profile_path}", "run `tarnd deploy` first"
            )
        profile = Profile.read(self.profile_path)
        if profile.genesis != self.chain.genesis_hash.hex():
            raise TarnError(
                f"{self.profile_path} is for another chain", "check the chain's address"
            )
        return Wallet(profile, self.chain)

    @property
    def vault(self) -> Vault:
        return self.reader.contract(Vault)

    def locked_state(self) -> Folder:
        folder = Folder(Path(self.config.state))
        folder.lock()
        self._cleanup.callback(folder.close)
        return folder
