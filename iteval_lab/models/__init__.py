"""The model protocol, its adapters, and models by name. Each adapter imports its library on first use."""

from iteval_lab.models.contract import check_model
from iteval_lab.models.effect_learner import EffectLearner
from iteval_lab.models.forest import CausalForest
from iteval_lab.models.formula import Formula
from iteval_lab.models.gam import GAM
from iteval_lab.models.glm import GLM
from iteval_lab.models.learners import SLearner, TLearner
from iteval_lab.models.protocol import FittedModel, Model

__all__ = [
    "GAM",
    "GLM",
    "CausalForest",
    "EffectLearner",
    "FittedModel",
    "Formula",
    "Model",
    "SLearner",
    "TLearner",
    "check_model",
]
