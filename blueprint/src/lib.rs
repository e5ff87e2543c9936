//! Blueprints: the model, its checks and the engine that runs an action.
