"""Claims and their verdicts: proved for every order and size, checked on instances, or refuted."""

from .claims import Claim, Claims
from .deriving.by_hand import Derivation, derive
from .identities import prove_identity
from .prover import prove
from .review.outcome import Audit
from .review.procedure import audit

__all__ = ["Audit", "Claim", "Claims", "Derivation", "audit", "derive", "prove", "prove_identity"]
