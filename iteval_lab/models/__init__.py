"""The model protocol, its adapters, and models by name. Each adapter imports its library on first use."""

from iteval_lab.models.contract import check_model
from iteval_lab.models.cox import Cox
from iteval_lab.models.effect_learner import EffectLearner
from iteval_lab.models.forest import CausalForest
from iteval_lab.models.formula import Formula
from iteval_lab.models.gam import GAM
from iteval_lab.models.glm import GLM, RiskModel
from iteval_lab.models.learners import SLearner, TLearner
from iteval_lab.models.protocol import FittedModel, Model

__all__ = [
    "GAM",
    "GLM",
    "CausalForest",
    "Cox",
    "EffectLearner",
    "FittedModel",
    "Formula",
    "Model",
    "RiskModel",
    "SLearner",
    "TLearner",
    "check_model",
]
